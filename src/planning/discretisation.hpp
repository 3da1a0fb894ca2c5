#pragma once

#include <memory>
#include <optional>

#include "equations/residual_evaluator.hpp"
#include "planning/dictionary.hpp"

namespace ergomf {

/// All that a solve adapts as it goes: the networks' size and basis, the noise on its way down, and the intervals of
/// the whole space.
class Discretisation {
 public:
  explicit Discretisation(const Plan& plan, const std::optional<InitialGuess>& guess = {});

  /// The plan's, with the present noise and intervals.
  const Model& model() const { return model_; }
  const SeparableKernel& kernel() const { return plan_.kernel_on(model_.domain, kernel_refinements_); }
  Index level() const { return level_; }
  double noise_factor() const { return noise_factor_; }
  const Dictionary& dictionary() const { return *dictionary_; }

  AnsatzDesign design();
  /// Whether that has every term of these networks, so that a growth would lose none.
  bool holds(const AnsatzDesign& other);
  /// A rule for these networks, where one does better than lattices.
  std::optional<Quadrature> quadrature(const Ansatz& ansatz) const;
  /// How residuals count, on the points of that rule or on others.
  Weighting weighting(bool by_quadrature) const;

  /// The next level, and finer splines where the points' errors are largest. The batch is one of the trained
  /// networks. Only splines and a mesh need the points and their errors.
  void grow(const CollocationBatch& batch, std::span<const double> points, const ResidualEvaluator::Pointwise& errors,
            double relative_residual);
  bool is_on_mesh() const { return mesh_.has_value(); }
  /// From here on the networks are B-splines on a mesh.
  void move_to_mesh(double fineness = 1);
  /// Doubles the modes of a projected kernel. False if it has none, or all that it may have.
  bool refine_kernel();
  /// κ becomes this multiple of the model's.
  void set_noise_factor(double factor);
  /// The basis starts afresh on it, at the given level. Only from a guess does a mesh go on.
  void set_domain(const Domain& domain, const std::optional<InitialGuess>& guess = {}, Index level = 0);

  void exchange(const Exchange& with);

 private:
  const Plan& plan_;
  Model model_;

  std::unique_ptr<Dictionary> dictionary_;
  std::optional<PlaneMesh> mesh_;
  Index level_ = 0;
  Index kernel_refinements_ = 0;
  double noise_factor_ = 1;
  double floor_in_space_;
};

}  // namespace ergomf
