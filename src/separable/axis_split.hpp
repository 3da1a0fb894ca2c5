#pragma once

#include <span>
#include <vector>

#include "model/model.hpp"
#include "separable/line_scheme.hpp"

namespace ergomf {

/// A model's terms, sorted by the axes that they read, in the frame where fewest join two.
///
/// The mean fields of its lines are the moments s, and for a planner then the prices μ_j = ∫ (∂H/∂s_j) ν.
/// Their observables are what the cost leaves out of V, and then each axis's part of each mean field.
class AxisSplit {
 public:
  explicit AxisSplit(const Model& original);

  const std::vector<double>& frame() const { return frame_; }
  /// In the frame.
  const Model& model() const { return model_; }

  /// Whether the solution is a product over the axes, once the mean fields are known.
  bool is_separable() const { return is_separable_; }
  /// A bound on the joint terms that were left out, as too small to move λ or to share ν otherwise between wells.
  double neglected() const { return neglected_; }
  double temperature() const { return temperature_; }

  Index field_count() const { return length(model_.moments) * (model_.kind == Kind::control ? 2 : 1); }
  /// The parts that read no axis: of the cost, and then of each mean field.
  std::vector<double> constants(std::span<const double> fields) const;

  /// The parts of a LineProblem, which are equal for equal lines. What reads other axes is averaged over their
  /// `companions`, which lie one point after another.
  Exprs line(Index axis, std::span<const double> companions = {}) const;
  LineProblem problem(Index axis, const Exprs& line) const;

 private:
  /// The terms that read each axis, and last those that read none.
  using Sorted = std::vector<Exprs>;
  Sorted sort(const Exprs& terms);
  void neglect_faint(Exprs& terms);

  std::vector<double> frame_;
  Model model_;
  bool is_separable_ = true;
  double neglected_ = 0;
  double temperature_ = 0;
  Sorted costs_, kinetic_, tilts_;
  std::vector<Sorted> moments_;
  Exprs drift_;
};

}  // namespace ergomf
