// The terms about kinks and jumps of the data. A jump across the surface g = 0 gives p a term g|g|, and a kink |g|³,
// times a smooth function along the surface.
#include <algorithm>
#include <cmath>

#include "model/probe.hpp"
#include "model/smoothness.hpp"
#include "planning/density_kinks.hpp"
#include "planning/dictionary.hpp"

namespace ergomf {
namespace {

constexpr double cores_per_interval = 4;  // Of the whole space.

/// Functions like t|t|, |t|³ and t³|t| at t = x − place, which are smooth elsewhere and meet the boundary condition.
Exprs powers_at(TermList& list, const Axis& axis, Expr x, double place) {
  const double k = axis.wavenumber();
  const auto on_walls = [&](Expr at) { return cos(k * (at - axis.lower)) / 2; };
  const Expr g = list.variable_for(axis.is_periodic() ? sin(k / 2 * (x - place))
                                   : axis.kind == Axis::Kind::box
                                       ? on_walls(x) - on_walls(x.graph->constant(place))
                                       : levelling_off(cores_per_interval / axis.length() * (x - place)));
  const Expr odd = axis.is_periodic() ? list.variable_for(sin(k * (x - place))) : g;
  return {odd * abs(g), square(g) * abs(g), odd * square(g) * abs(g)};
}

}  // namespace

void Dictionary::add_breaks_of_density(TermList& list) const {
  if (plan_.settings().form != Form::constrained) return;
  if (model_.dimension > 1) {
    if (const Expr kinks = kinks_of_log_density(model_); !kinks.is_zero()) list.add_fixed(kinks);
    return;
  }
  // On a line the residual is the flux, which sees a kink. But where σ jumps, κ ν is continuous and ν is not.
  const Expr kappa = model_.dynamics.diffusion[0];
  if (!(is_smooth(kappa, model_) && Probe(model_).is_periodic({kappa})))
    list.add_fixed(-log(kappa / model_.dynamics.typical_diffusion));
}

void Dictionary::add_terms_along_switches(TermList& list, Role role, Index level) const {
  constexpr Index first_factors = 4;
  constexpr Index most_factors = 48;
  std::vector<BasisProduct> factors;
  if (!switches_.empty() && plan_.coverage() >= Coverage::coarse) {
    factors =
        smoothest_products(polynomial_domain_, plan_.structure(), true, std::min(first_factors << level, most_factors));
  }
  for (Index k = 0; k < length(switches_); ++k) {
    const Expr scaled = switches_[k] / Probe(model_).magnitude(switches_[k]);
    const Expr g = list.variable_for(is_sampled_space() ? levelling_off(cores_per_interval * scaled) : scaled);
    Exprs powers{square(g) * abs(g), square(square(g)) * abs(g)};
    if (respects_boundary(scaled)) append(powers, {g * abs(g), g * square(g) * abs(g)});
    for (Index n = 0; n < length(powers); ++n) {
      list.add(powers[n], {k, n, TermList::power});
      for (BasisProduct factor : factors) {
        factor.key.insert(factor.key.end(), {k, n, TermList::power});
        list.add(powers[n] * product_of(list, factor.orders, role, is_sampled_space()), factor.key);
      }
    }
  }
}

/// The splines along an axis have these powers too, but only with constant factors.
void Dictionary::add_terms_along_planes(TermList& list, Role role, Index level) const {
  constexpr Index first_factors = 8;
  constexpr Index most_planes = 8;  // They then have about as many terms as all the rest.
  if (plan_.coverage() != Coverage::coarse || plan_.structure().is_additive()) return;
  std::vector<std::pair<Index, Exprs>> planes;
  for (const TiedSpline& tied : splines_) {
    for (const double place : tied.breaks) {
      if (const Index j = *tied.axis; length(planes) < most_planes)
        planes.emplace_back(j, powers_at(list, polynomial_domain_[j], model_.x(j), place));
    }
  }
  for (Index k = 0; k < length(planes); ++k) {
    const auto& [j, powers] = planes[k];
    std::vector<Axis> others = polynomial_domain_.axes();
    others.erase(others.begin() + j);
    for (const BasisProduct& factor :
         smoothest_products(Domain(others), plan_.structure(), true, first_factors << level)) {
      FourierMode orders;
      for (const auto& [axis, order] : factor.orders) orders.emplace_back(axis < j ? axis : axis + 1, order);
      for (Index n = 0; n < length(powers); ++n) {
        std::vector<Index> key = factor.key;
        key.insert(key.end(), {k, n, TermList::plane});
        list.add(powers[n] * product_of(list, orders, role, is_sampled_space()), key);
      }
    }
    // Where two planes meet.
    for (Index other = 0; other < k; ++other) {
      for (Index n = 0; planes[other].first != j && n < length(powers); ++n) {
        for (Index m = 0; m < length(powers); ++m)
          list.add(powers[n] * planes[other].second[m], {k, n, other, m, TermList::edge});
      }
    }
  }
}

}  // namespace ergomf
