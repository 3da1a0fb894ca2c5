#pragma once

#include <optional>
#include <span>
#include <vector>

#include "network/design.hpp"
#include "planning/gaussian_start.hpp"
#include "planning/plan.hpp"
#include "planning/product_basis.hpp"
#include "planning/spline.hpp"
#include "sampling/quadrature.hpp"

namespace ergomf {

/// Chooses the basis functions that a network has beside its layers and its series, and refines them:
///
///   splines    in a coordinate along which the data are rough, or in one of the model's own sub-expressions
///   powers     of the function on whose zero set the data have a kink
///   products   of polynomials and sines, where there is no Fourier series
///   a Gaussian in the whole space, with a fixed coefficient
class Dictionary {
 public:
  /// The model may differ from the plan's in its noise and its intervals. The splines also follow `guess`.
  Dictionary(const Plan& plan, const Model& model, const std::optional<InitialGuess>& guess);

  enum class Role { value, density };
  /// Each level doubles the products. Empty if the plan has no dictionary.
  DictionaryDesign design(Role role, Index level);
  /// What AnsatzDesign::reference_density holds.
  Formulas reference_density() const;

  /// A rule that integrates these functions and a series, with about `points` points. Nothing where lattices do better.
  std::optional<Quadrature> quadrature(Index level, Index points, const SeriesDesign& series) const;
  /// Points at which to fit a guess, where uniform ones would miss ν. Otherwise none.
  std::vector<double> typical_points(Index count) const;

  bool has_splines() const { return !splines_.empty(); }
  /// From each point's part of the loss.
  void refine(std::span<const double> points, std::span<const double> errors);
  void exchange(const Exchange& with);

 private:
  /// One spline, applied to each of some features that the model's symmetry ties.
  struct TiedSpline {
    Exprs features;
    Spline spline;
    std::optional<Index> axis;  ///< If the features are coordinates: the first of them.
  };

  bool is_local() const { return plan_.well() && plan_.coverage() < Coverage::fine; }
  void add_axis_splines(const Features& features, const std::optional<InitialGuess>& guess);
  void add_feature_splines(const Features& features);
  void add_feature_spline(Expr feature, const std::vector<double>& points, std::optional<Op> gate);
  /// Whether a function of the feature would leave the boundary conditions alone.
  bool respects_boundary(Expr feature) const;
  std::vector<BasisProduct> products(Index level) const;

  const Plan& plan_;
  Model model_;
  std::optional<GaussianStart> gaussian_;
  /// The intervals to which the polynomials are scaled.
  Domain polynomial_domain_;
  std::vector<TiedSpline> splines_;
  std::vector<std::vector<double>> signatures_;
  Exprs switches_;
};

}  // namespace ergomf
