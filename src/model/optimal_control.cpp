#include "model/optimal_control.hpp"

#include <algorithm>
#include <cmath>

#include "expression/calculus.hpp"
#include "expression/linear_change.hpp"

namespace ergomf {
namespace {

Expr between(Expr value, Expr lower, Expr upper) {
  return value.graph->apply(Op::min, value.graph->apply(Op::max, value, lower), upper);
}

Expr within(Expr value, const Bounds& bounds) {
  if (std::isfinite(bounds.lower)) value = max(value, bounds.lower);
  return std::isfinite(bounds.upper) ? min(value, bounds.upper) : value;
}

/// Where a slope that rises with the control is 0, or the bound that is nearest to that.
Expr root_of(Expr slope, Expr control, const Bounds& bounds) {
  constexpr Index halvings = 32;
  constexpr double least_curvature = 1e-100;
  // Without a bound, the control is searched as a sinh, from 1e-3 to 1e10 on either side.
  constexpr double unit = 1e-3;
  constexpr double reach = 30;
  const Expr zero = control.graph->constant(0);
  const Expr curvature = derivative(slope, control);
  const auto at = [&](Expr f, Expr value) { return substitute(f, {{control, value}}); };
  if (low_degree(slope, Symbol::control) <= 1) return within(-at(slope, zero) / curvature, bounds);

  const bool has_lower = std::isfinite(bounds.lower);
  const bool has_upper = std::isfinite(bounds.upper);
  const double anchor = has_lower ? bounds.lower : has_upper ? bounds.upper : 0;
  const auto control_at = [&](Expr u) {
    return anchor + (has_lower && has_upper ? (bounds.upper - anchor) / reach * u : unit * (exp(u) - exp(-u)));
  };
  double width = has_lower || has_upper ? reach : 2 * reach;
  Expr middle = zero + (has_lower ? reach / 2 : has_upper ? -reach / 2 : 0);
  for (Index k = 0; k < halvings; ++k) {
    width /= 2;
    middle = middle + width * (0.5 - is_positive(at(slope, control_at(middle))));
  }
  const Expr near = control_at(middle);
  const Expr newton = near - at(slope, near) / (at(curvature, near) + least_curvature);
  return within(between(newton, control_at(middle - width), control_at(middle + width)), bounds);
}

/// Gaussian elimination, for slopes that are linear in the controls.
Exprs eliminated(Exprs slopes, const Exprs& controls) {
  Exprs found = controls;
  for (Index k = 0; k < length(controls); ++k) {
    found[k] = root_of(slopes[k], controls[k], {});
    for (Index later = k + 1; later < length(controls); ++later) {
      const Expr factor = derivative(slopes[later], controls[k]) / derivative(slopes[k], controls[k]);
      slopes[later] = substitute(slopes[later] - factor * slopes[k], {{controls[k], controls[k].graph->constant(0)}});
    }
  }
  for (Index k = length(controls); k-- > 0;) found[k] = substitute(found[k], paired(controls, found));
  return found;
}

}  // namespace

std::optional<Exprs> optimal_control(const WiderModel& model, Expr objective, std::span<const Bounds> bounds) {
  constexpr Index most_operations = 200'000;
  constexpr double settled = 1e-8;
  Graph& graph = model.graph();
  const Exprs controls = graph.variables(Symbol::control, length(bounds));
  const Exprs slopes = gradient(objective, controls);
  const bool are_apart = std::ranges::all_of(slopes, [](Expr f) { return indices_in(f, Symbol::control).size() < 2; });
  if (!are_apart && low_degree(objective, Symbol::control) <= 2 &&
      std::ranges::all_of(bounds, [](const Bounds& own) { return std::isinf(own.lower) && std::isinf(own.upper); }))
    return eliminated(slopes, controls);

  Exprs responses, found;
  for (Index k = 0; k < length(controls); ++k) {
    responses.push_back(root_of(slopes[k], controls[k], bounds[k]));
    found.push_back(graph.constant(std::clamp(0.0, bounds[k].lower, bounds[k].upper)));
  }
  if (are_apart) return responses;
  while (length(graph.reachable(found)) < most_operations) {
    Exprs changes;
    for (Index k = 0; k < length(controls); ++k) {
      const Expr next = substitute(responses[k], paired(controls, found));
      changes.push_back(abs(next - std::exchange(found[k], next)) / (1 + abs(next)));
    }
    if (std::ranges::none_of(probe_values(model, changes), [](double change) { return change > settled; }))
      return found;
  }
  return std::nullopt;
}

}  // namespace ergomf
