#pragma once

#include <optional>
#include <span>
#include <vector>

#include "ansatz/collocation_batch.hpp"
#include "expression/tape.hpp"
#include "model/initial_guess.hpp"
#include "network/design.hpp"
#include "planning/gaussian_start.hpp"
#include "planning/leading_modes.hpp"
#include "planning/plan.hpp"
#include "planning/plane_mesh.hpp"
#include "planning/product_basis.hpp"
#include "planning/spline.hpp"
#include "planning/term_list.hpp"
#include "sampling/quadrature.hpp"

namespace ergomf {

/// Chooses the basis functions that a network has beside its layers and its series, and refines them:
///
///   splines    in a coordinate along which the data are rough, or on a grid in a steep function's argument
///   powers     of the function on whose zero set the data have a kink
///   products   of polynomials and sines, where there is no Fourier series
///   messages   along the interaction graph
///   pooled     a spline and polynomials in the trained log ν, times sums of functions of one coordinate
///   a Gaussian in the whole space, with a fixed coefficient
class Dictionary {
 public:
  /// The model may differ from the plan's in its noise and its intervals. The splines also follow `guess`.
  Dictionary(const Plan& plan, const Model& model, const std::optional<InitialGuess>& guess);

  enum class Role { value, density };
  /// Each level doubles the products. Empty if the plan has no dictionary.
  DictionaryDesign design(Role role, Index level);
  /// What a mesh keeps of it: the Gaussian.
  DictionaryDesign fixed_part(Role role) const;
  PlaneMesh::Outline outline(Index axis) const;
  /// What AnsatzDesign::reference_density holds.
  Formulas reference_density() const;

  /// A rule that integrates these functions and a series, with about `points` points. Nothing where lattices do better.
  std::optional<Quadrature> quadrature(Index level, Index points, const SeriesDesign& series) const;
  /// Points at which to fit a guess, where uniform ones would miss ν. Otherwise none.
  std::vector<double> typical_points(Index count) const;

  bool has_splines() const { return !splines_.empty() || leading_spline_; }
  /// From each point's part of the loss.
  void refine(std::span<const double> points, std::span<const double> errors);
  /// Takes the graph for its messages from the trained networks, once, if only samples can say anything. Where the
  /// crowd joins the coordinates, it also gains a spline in their log ν, over its range on the batch's points.
  void learn(const CollocationBatch& batch, Index level);
  bool will_learn() const;
  void exchange(const Exchange& with);

 private:
  /// One spline, applied to each of some features that the model's symmetry ties.
  struct TiedSpline {
    Exprs features;
    Spline spline;
    std::optional<Index> axis;  ///< If the features are coordinates: the first of them.
    /// Whether its knots only place the points about a feature of several coordinates, and it gives no functions.
    bool only_places_points = false;
    /// On three or four axes, halving cells multiplies the points of a rule, and the products gain more for that.
    bool keeps_cells = false;
    std::vector<double> breaks;  ///< Along an axis: the knots at which the data have kinks or jumps.
  };

  static constexpr Index sample_size = 2048;
  /// Each feature costs a few dozen operations a basis function, so their number follows that of the coordinates.
  static constexpr Index features_per_axis = 3;

  /// Without the few most extreme values at either end, beyond which no later sample could fit a function.
  static std::pair<double, double> sampled_range(std::vector<double> values);

  /// Only outposts then keep the terms from turning up far out, so those on several coordinates are bounded.
  bool is_sampled_space() const { return gaussian_ && plan_.coverage() < Coverage::fine; }
  /// Whether a rule of quadrature serves, even where the data have no knots.
  bool has_rule() const;
  void add_axis_splines(const Features& features, const std::optional<InitialGuess>& guess);
  void add_feature_splines(const Features& features);
  void add_feature_spline(const Features::Gate& gate, const std::vector<double>& points);
  /// Whether a function of the feature would leave the boundary conditions alone.
  bool respects_boundary(Expr feature) const;
  std::vector<BasisProduct> products(Index level) const;
  bool passes_messages() const;
  Expr leading_sum() const;
  Expr gaussian_start(Role role) const;
  Expr product_of(TermList& list, const FourierMode& orders, Role role, bool bounded) const;
  void add_spline_terms(TermList& list, const TiedSpline& tied, Index number, Role role) const;
  void add_pooled_terms(TermList& list, Role role, Index level) const;
  void add_breaks_of_density(TermList& list) const;
  void add_terms_along_switches(TermList& list, Role role, Index level) const;
  void add_terms_along_planes(TermList& list, Role role, Index level) const;

  const Plan& plan_;
  Model model_;
  std::optional<GaussianStart> gaussian_;
  /// The intervals to which the polynomials are scaled.
  Domain polynomial_domain_;
  std::vector<TiedSpline> splines_;
  std::vector<std::vector<double>> signatures_;
  Exprs switches_;
  std::vector<LeadingModes> leading_;  ///< Of each network.
  Index level_of_leading_ = 0;
  std::optional<TiedSpline> leading_spline_;  ///< In their sum.
};

}  // namespace ergomf
