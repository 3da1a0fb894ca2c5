// The terms of a dictionary, and the rule that integrates them.
#include <algorithm>
#include <cmath>
#include <map>

#include "expression/calculus.hpp"
#include "model/probe.hpp"
#include "planning/dictionary.hpp"

namespace ergomf {
namespace {

/// Collects terms, and gives each feature a variable.
class TermList {
 public:
  Expr variable_for(Expr feature) {
    const auto [entry, added] = places_.try_emplace(feature.id, length(features_));
    if (added) features_.push_back(feature);
    return graph_.variable(Symbol::row, entry->second);
  }

  /// The key names the term, whatever else the dictionary holds.
  void add(Expr term, const std::vector<Index>& key) {
    constexpr std::uint64_t prime = 1099511628211;  // Of Fowler, Noll and Vo.
    std::uint64_t hash = 1;
    for (const Index part : key) hash = (hash ^ (hash >> 29U) ^ static_cast<std::uint64_t>(part + 1)) * prime;
    terms_.push_back(term);
    labels_.push_back(1 + static_cast<Index>(hash % (std::uint64_t{1} << 52U)));  // A stored double holds it.
  }
  void add_fixed(Expr function) {
    terms_.push_back(variable_for(function));
    labels_.push_back(DictionaryDesign::fixed);
  }

  DictionaryDesign finish() const { return {Formulas(features_), Formulas(terms_), labels_}; }

 private:
  Graph graph_;
  std::map<NodeId, Index> places_;
  Exprs features_, terms_;
  std::vector<Index> labels_;
};

enum KindOfTerm : Index { spline_term, product_term, power_term, tilt_term };

}  // namespace

std::vector<BasisProduct> Dictionary::products(Index level) const {
  // To start with: a degree of about 10 along each axis on a fine grid, and 6 elsewhere.
  constexpr Index first_products = 80;
  constexpr Index first_degree = 6;
  if (!*plan_.settings().dictionary || model_.domain.is_torus() || plan_.coverage() == Coverage::line || is_local())
    return {};
  const Structure& structure = plan_.structure();
  const bool all_axes = plan_.coverage() >= (gaussian_ ? Coverage::fine : Coverage::coarse);
  const Index sites = structure.has_symmetric_solution() ? structure.class_count : model_.dimension;
  if (all_axes) return smoothest_products(polynomial_domain_, structure, true, first_products << level);
  return smoothest_products(polynomial_domain_, structure, false,
                            std::llround(static_cast<double>(first_degree * sites) * std::pow(1.6, level)));
}

Formulas Dictionary::reference_density() const {
  return gaussian_ ? Formulas({gaussian_->log_density(model_.x(), model_.domain)}) : Formulas();
}

DictionaryDesign Dictionary::design(Role role, Index level) {
  const Dynamics& dynamics = plan_.model().dynamics;
  const Exprs x = model_.x();
  const bool of_value = role == Role::value;
  TermList list;
  if (gaussian_) {
    const Expr log_nu = gaussian_->log_density(x, model_.domain);
    list.add_fixed(!of_value                   ? log_nu
                   : dynamics.has_gibbs_form() ? log_nu - model_.dynamics.drift_potential / dynamics.typical_diffusion
                                               : gaussian_->value(x) / dynamics.value_scale());
  }

  const auto product_of = [&](const FourierMode& orders) {
    Exprs factors;
    for (const auto& [j, order] : orders)
      factors.push_back(axis_function(polynomial_domain_[j], list.variable_for(x[j]), order, of_value));
    return factors[0].graph->product(factors);
  };
  for (BasisProduct& product : products(level)) {
    product.key.push_back(product_term);
    list.add(product_of(product.orders), product.key);
  }

  for (Index k = 0; k < length(splines_); ++k) {
    const auto& [features, spline, axis] = splines_[k];
    const Axis::Kind kind = axis ? model_.domain[*axis].kind : Axis::Kind::space;
    const Spline::Ends ends = kind == Axis::Kind::torus             ? Spline::Ends::periodic
                              : kind == Axis::Kind::box && of_value ? Spline::Ends::flat
                                                                    : Spline::Ends::free;
    for (const Expr feature : features) {
      // On a line, only the first derivative of log ν enters the equations.
      const Exprs functions = spline.functions(list.variable_for(feature), ends, !of_value && model_.dimension == 1);
      for (Index n = 0; n < length(functions); ++n) list.add(functions[n], {k, n, spline_term});
    }
  }

  // A jump in the data gives p a term g|g|, and a kink |g|³, times a smooth function along the switch.
  constexpr Index first_factors = 4;
  constexpr Index most_factors = 48;
  std::vector<BasisProduct> factors;
  if (!switches_.empty() && plan_.coverage() >= Coverage::coarse) {
    factors =
        smoothest_products(polynomial_domain_, plan_.structure(), true, std::min(first_factors << level, most_factors));
  }
  for (Index k = 0; k < length(switches_); ++k) {
    const Expr scaled = switches_[k] / Probe(model_).magnitude(switches_[k]);
    const Expr g = list.variable_for(scaled);
    Exprs powers{square(g) * abs(g), square(square(g)) * abs(g)};
    if (respects_boundary(scaled)) append(powers, {g * abs(g), g * square(g) * abs(g)});
    for (Index n = 0; n < length(powers); ++n) {
      list.add(powers[n], {k, n, power_term});
      for (BasisProduct factor : factors) {
        factor.key.insert(factor.key.end(), {k, n, power_term});
        list.add(powers[n] * product_of(factor.orders), factor.key);
      }
    }
  }

  // A well may lean, and be narrower along some axes than along others.
  for (Index j = 0; is_local() && j < model_.dimension; ++j) {
    const Expr phase = model_.domain[j].wavenumber() * (list.variable_for(x[j]) - plan_.well()->centre[j]);
    const double width = plan_.well()->width * model_.domain[j].wavenumber() * model_.domain[j].length();
    list.add(sin(phase) / width, {j, 0, tilt_term});
    list.add((cos(phase) - 1) / (width * width), {j, 1, tilt_term});
  }
  return list.finish();
}

std::optional<Quadrature> Dictionary::quadrature(Index level, Index points, const SeriesDesign& series) const {
  // Squares of the functions must be integrated nearly exactly.
  constexpr double nodes_per_degree = 1.4;
  constexpr Index spare_nodes = 4;
  const Index d = model_.dimension;
  if (!*plan_.settings().dictionary || plan_.coverage() < (gaussian_ || is_local() ? Coverage::fine : Coverage::coarse))
    return std::nullopt;
  Quadrature rule{std::vector<std::vector<double>>(d), {}, Spline::order + (d == 1 ? spare_nodes : 1)};
  bool has_knots = false;
  for (const TiedSpline& tied : splines_) {
    if (!tied.axis) continue;
    rule.knots[*tied.axis] = tied.spline.knots();
    has_knots = true;
  }
  if (model_.domain.is_torus() && !(has_knots && plan_.coverage() >= Coverage::fine)) return std::nullopt;
  std::vector<Index> degrees(d, 0);
  for (const BasisProduct& product : products(level)) {
    for (const auto& [j, order] : product.orders) degrees[j] = std::max(degrees[j], order);
  }
  for (Index i = 0; i < length(series.multiples); ++i)
    degrees[series.coordinates[i]] = std::max(degrees[series.coordinates[i]], 2 * std::abs(series.multiples[i]));
  constexpr Index least_nodes_in_space = 64;  // A density there fills only the middle of its interval.
  const bool by_splines_alone = d == 1 && plan_.settings().layers->empty();
  const double even = by_splines_alone ? 0 : std::pow(static_cast<double>(points), 1 / static_cast<double>(d));
  for (const Index degree : degrees) {
    rule.nodes_per_axis.push_back(
        std::max<Index>({std::llround(even), std::llround(nodes_per_degree * static_cast<double>(degree)) + spare_nodes,
                         gaussian_ ? least_nodes_in_space : 0}));
  }
  return rule;
}

}  // namespace ergomf
