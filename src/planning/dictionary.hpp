#pragma once

#include <optional>
#include <span>
#include <vector>

#include "ansatz/collocation_batch.hpp"
#include "expression/tape.hpp"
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
///   splines    in a coordinate along which the data are rough, or in one of the model's own sub-expressions
///   powers     of the function on whose zero set the data have a kink
///   products   of polynomials and sines, where there is no Fourier series
///   pooled     polynomials in a feature of many coordinates, times sums of functions of one
///   ripples    the sines of the data in the whole space, times bounded envelopes
///   messages   along the interaction graph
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

  bool has_splines() const { return !splines_.empty(); }
  /// From each point's part of the loss.
  void refine(std::span<const double> points, std::span<const double> errors);
  /// Takes the graph for its messages from the trained networks, once, if only samples can say anything. Where the
  /// crowd joins the coordinates, it also gains a spline in their log ν, over its range on the batch's points.
  void learn(const CollocationBatch& batch, Index level);
  bool will_learn(Index level) const;
  void exchange(const Exchange& with);

 private:
  /// One spline, applied to each of some features that the model's symmetry ties.
  struct TiedSpline {
    Exprs features;
    Spline spline;
    std::optional<Index> axis;  ///< If the features are coordinates: the first of them.
    bool pooled = false;
    /// A smooth feature in the whole space gets the functions of an axis instead, over the spline's range. Its
    /// quadratic then cancels the coordinates' own beyond that range too.
    bool is_ridge = false;
    /// The end of its range, if any, beyond which the feature lies on the walls. The functions fade out towards it.
    std::optional<double> walls;
    /// Whether its knots only place the points about a feature of several coordinates, and it gives no functions.
    bool only_places_points = false;
    /// On three or four axes, halving cells multiplies the points of a rule, and the products gain more for that.
    bool keeps_cells = false;
    std::vector<double> breaks;  ///< Along an axis: the knots at which the data have kinks or jumps.
  };

  /// A wave of the data that runs out into the whole space.
  struct Ripple {
    Expr phase;
    Expr in_space;  ///< The part of the phase that is not from periodic axes.
    Axis range;     ///< Of that part, where the points lie.
    std::vector<Index> key;
  };

  static constexpr Index sample_size = 2048;
  /// Each feature costs a few dozen operations a basis function, so their number follows that of the coordinates.
  static constexpr Index features_per_axis = 3;
  /// A few features of several coordinates describe the state as a whole. Many of them describe a graph.
  static constexpr Index most_collective = 3;

  /// Without the few most extreme values at either end, beyond which no later sample could fit a function.
  static std::pair<double, double> sampled_range(std::vector<double> values);

  bool is_local() const { return plan_.well() && plan_.coverage() < Coverage::fine; }
  /// Only outposts then keep the terms from turning up far out, so those on several coordinates are bounded.
  bool is_sampled_space() const { return gaussian_ && plan_.coverage() < Coverage::fine; }
  /// Whether a rule of quadrature serves, even where the data have no knots.
  bool has_rule() const;
  void add_axis_splines(const Features& features, const std::optional<InitialGuess>& guess);
  void add_feature_splines(const Features& features);
  /// Ridges that the solution treats alike share the first one's functions.
  void tie_ridges();
  /// The least and the most that a feature takes on the walls, if a grid is fine enough to tell.
  std::optional<std::pair<double, double>> range_on_walls(const HostFunction& feature) const;
  /// A spline in the whole space goes on in a straight line, which only outposts beyond its end can hold down.
  std::pair<double, double> range_within_outposts(const HostFunction& feature, std::vector<double> points) const;
  void add_feature_spline(Expr feature, const std::vector<double>& points, std::optional<Op> gate);
  /// Whether a function of the feature would leave the boundary conditions alone.
  bool respects_boundary(Expr feature) const;
  std::vector<BasisProduct> products(Index level) const;
  /// A model in turned coordinates joins all pairs of axes, but its own ridges do far more than their products.
  Index levels_before_pairs() const;
  bool passes_messages() const;
  Expr leading_sum() const;
  Expr gaussian_start(Role role) const;
  /// The smoothest functions of one coordinate.
  Exprs site_functions(Index j, Role role, Index count) const;
  Expr product_of(TermList& list, const FourierMode& orders, Role role, bool bounded) const;
  void add_spline_terms(TermList& list, Index k, Role role, Index level) const;
  void add_pooled_terms(TermList& list, Index k, Role role, Index level) const;
  void find_ripples(const Features& features);
  void add_ripple_terms(TermList& list, Index level) const;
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
  std::vector<Ripple> ripples_;
  std::vector<LeadingModes> leading_;  ///< Of each network.
  Index level_of_leading_ = 0;
  std::vector<double> leading_range_;  ///< Of the spline in their sum, which is the last. Empty without one.
};

}  // namespace ergomf
