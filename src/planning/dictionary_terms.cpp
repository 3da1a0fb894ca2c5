// The terms of a dictionary, and the rule that integrates them.
#include <algorithm>
#include <cmath>
#include <map>

#include "expression/calculus.hpp"
#include "model/smoothness.hpp"
#include "planning/dictionary.hpp"
#include "planning/messages.hpp"

namespace ergomf {

namespace {

/// The functions of one coordinate, where they are not multiplied out.
Index orders_at(Index level) {
  constexpr double first_orders = 6;
  constexpr double growth = 1.6;
  return std::llround(first_orders * std::pow(growth, level));
}

}  // namespace

std::vector<BasisProduct> Dictionary::products(Index level) const {
  constexpr Index first_products = 80;  // In the plane, a degree of about 10 along each axis.
  if (!*plan_.settings().dictionary || model_.domain.is_torus() || plan_.coverage() == Coverage::line) return {};
  const Structure& structure = plan_.structure();
  const bool all_axes = plan_.coverage() >= (gaussian_ ? Coverage::fine : Coverage::coarse);
  const Index sites = structure.has_symmetric_solution() ? structure.class_count : model_.dimension;
  // Products come in many at a time, so a level may have had what the next asks for.
  std::vector<BasisProduct> found;
  for (Index reached = 0, step = 0; reached <= level && step <= 2 * level; ++step) {
    std::vector<BasisProduct> more = smoothest_products(polynomial_domain_, structure, all_axes,
                                                        all_axes ? first_products << step : sites * orders_at(step));
    if (more.size() > found.size()) ++reached;
    found = std::move(more);
  }
  return found;
}

Formulas Dictionary::reference_density() const {
  return gaussian_ ? Formulas({gaussian_->log_density(model_.x(), model_.domain)}) : Formulas();
}

Expr Dictionary::gaussian_start(Role role) const {
  const Dynamics& dynamics = plan_.model().dynamics;
  const Expr log_nu = gaussian_->log_density(model_.x(), model_.domain);
  const Expr tilt = model_.dynamics.drift_potential / dynamics.typical_diffusion;
  if (role == Role::density) return log_nu;
  return dynamics.has_gibbs_form() && is_smooth(tilt, model_) ? log_nu - tilt
                                                              : gaussian_->value(model_.x()) / dynamics.value_scale();
}

DictionaryDesign Dictionary::fixed_part(Role role) const {
  TermList list;
  if (gaussian_) list.add_fixed(gaussian_start(role));
  if (role == Role::density) add_breaks_of_density(list);
  return list.finish();
}

DictionaryDesign Dictionary::design(Role role, Index level) {
  const Exprs x = model_.x();
  const bool of_value = role == Role::value;
  TermList list;
  if (gaussian_) {
    const Expr start = gaussian_start(role);
    list.add_fixed(start);
    // It was fitted on a sample, so it lacks the model's symmetry, and tied terms could not undo it.
    if (!gaussian_->is_exact() && plan_.coverage() < Coverage::fine)
      list.add(list.variable_for(start) / static_cast<double>(model_.dimension), {TermList::gaussian});
  }
  if (!of_value) add_breaks_of_density(list);

  for (BasisProduct& product : products(level)) {
    product.key.push_back(TermList::product);
    list.add(product_of(list, product.orders, role, false), product.key);
  }
  if (is_sampled_space() && level > 0) {
    const bool all_axes = plan_.coverage() == Coverage::coarse;
    for (BasisProduct& product : joint_products(polynomial_domain_, plan_.structure(), all_axes, 2 * (level + 1))) {
      product.key.push_back(TermList::joint);
      list.add(product_of(list, product.orders, role, true), product.key);
    }
  }

  for (Index k = 0; k < length(splines_); ++k) add_spline_terms(list, splines_[k], k, role);

  add_terms_along_switches(list, role, level);
  add_terms_along_planes(list, role, level);

  if (leading_spline_) add_pooled_terms(list, role, level);
  if (const auto which = static_cast<Index>(role); which < length(leading_))
    add_messages(list, leading_[which].terms(x, model_.domain), model_, plan_.structure(), level - level_of_leading_);
  return list.finish();
}

Expr Dictionary::product_of(TermList& list, const FourierMode& orders, Role role, bool bounded) const {
  Exprs factors;
  for (const auto& [j, order] : orders) {
    factors.push_back((bounded ? bounded_function : axis_function)(
        polynomial_domain_[j], list.variable_for(model_.x(j)), order, role == Role::value));
  }
  return factors[0].graph->product(factors);
}

void Dictionary::add_spline_terms(TermList& list, const TiedSpline& tied, Index number, Role role) const {
  if (tied.only_places_points) return;
  const Axis::Kind kind = tied.axis ? model_.domain[*tied.axis].kind : Axis::Kind::space;
  const Spline::Ends ends = kind == Axis::Kind::torus                        ? Spline::Ends::periodic
                            : kind == Axis::Kind::box && role == Role::value ? Spline::Ends::flat
                                                                             : Spline::Ends::free;
  for (const Expr feature : tied.features) {
    // On a line, only the first derivative of log ν enters the equations.
    const Exprs functions =
        tied.spline.functions(list.variable_for(feature), ends, role == Role::density && model_.dimension == 1);
    for (Index n = 0; n < length(functions); ++n) list.add(functions[n], {number, n, TermList::spline});
  }
}

void Dictionary::add_pooled_terms(TermList& list, Role role, Index level) const {
  constexpr Index most_site_functions = 8;
  constexpr Index highest_degree = 8;
  const Index k = length(splines_);
  add_spline_terms(list, *leading_spline_, k, role);
  const Structure& structure = plan_.structure();
  const Index count = std::min(4 + level / 2 * 2, most_site_functions);
  std::map<Index, std::vector<Exprs>> by_class;
  for (Index j = 0; j < model_.dimension; ++j) {
    std::vector<Exprs>& sums = by_class[structure.tied_class(j)];
    sums.resize(count);
    for (Index n = 0; n < count; ++n)
      sums[n].push_back(axis_function(model_.domain[j], model_.x(j), n + 1, role == Role::value));
  }
  const Axis range{Axis::Kind::space, leading_spline_->spline.knots().front(), leading_spline_->spline.knots().back()};
  const Expr g = list.variable_for(leading_spline_->features[0]);
  const Index degrees = std::min((by_class.size() > 1 ? 2 : 4) + level, highest_degree);
  for (const auto& [kind, sums] : by_class) {
    Exprs means;
    for (const Exprs& sum : sums)
      means.push_back(list.variable_for(model_.graph().sum(sum) / static_cast<double>(sum.size())));
    for (Index degree = 0; degree <= degrees; ++degree) {
      const Expr weight = degree == 0 ? g.graph->constant(1) : axis_function(range, g, degree, false);
      for (Index n = 0; n < count; ++n) {
        list.add(weight * means[n], {k, kind, degree, n, TermList::pooled});
        for (Index m = 0; by_class.size() == 1 && m <= n && n < count - 2 && degree < level; ++m)
          list.add(weight * (means[n] * means[m]), {k, kind, degree, n, m, TermList::pooled});
      }
    }
  }
}

bool Dictionary::has_rule() const {
  return !model_.domain.is_torus() && plan_.coverage() >= (gaussian_ ? Coverage::fine : Coverage::coarse);
}

std::optional<Quadrature> Dictionary::quadrature(Index level, Index points, const SeriesDesign& series) const {
  // Squares of the functions must be integrated nearly exactly.
  constexpr double nodes_per_degree = 1.4;
  constexpr Index spare_nodes = 4;
  const Index d = model_.dimension;
  if (!*plan_.settings().dictionary) return std::nullopt;
  Quadrature rule{std::vector<std::vector<double>>(d), {}, Spline::order + (d == 1 ? spare_nodes : 1)};
  bool has_knots = false;
  for (const TiedSpline& tied : splines_) {
    if (!tied.axis) continue;
    rule.knots[*tied.axis] = tied.spline.knots();
    has_knots = true;
  }
  if (!has_rule() && !(has_knots && plan_.coverage() >= Coverage::fine)) return std::nullopt;
  std::vector<Index> degrees(d, 0);
  for (const BasisProduct& product : products(level)) {
    for (const auto& [j, order] : product.orders) degrees[j] = std::max(degrees[j], order);
  }
  for (Index i = 0; i < length(series.multiples); ++i)
    degrees[series.coordinates[i]] = std::max(degrees[series.coordinates[i]], 2 * std::abs(series.multiples[i]));
  constexpr Index least_nodes_in_space = 48;  // A density there fills only the middle of its interval.
  const bool by_splines_alone = d == 1 && plan_.settings().layers->empty();
  const double even = by_splines_alone ? 0 : std::pow(static_cast<double>(points), 1 / static_cast<double>(d));

  for (Index j = 0; j < d; ++j) {
    const Index for_products =
        std::llround(nodes_per_degree * steps_to_resolve(model_.domain[j], degrees[j])) + spare_nodes;
    rule.nodes_per_axis.push_back(std::max<Index>(
        {std::llround(even), for_products, model_.domain[j].kind == Axis::Kind::space ? least_nodes_in_space : 0}));
  }
  // Cells on three or four axes multiply, and a few dozen on each would fill any memory.
  constexpr Index most_points = 16 * full_batch;
  if (plan_.coverage() < Coverage::fine && has_knots && rule.size(model_.domain) > most_points) return std::nullopt;
  return rule;
}

}  // namespace ergomf
