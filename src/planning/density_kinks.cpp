#include "planning/density_kinks.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "expression/calculus.hpp"
#include "model/features.hpp"
#include "model/probe.hpp"
#include "model/smoothness.hpp"
#include "planning/spline.hpp"

namespace ergomf {
namespace {

/// Where the data may break along each axis.
std::map<Index, std::vector<double>> find_breaks(const Model& model) {
  constexpr Index scan = 1 << 13;
  std::map<Index, Spline> cells;
  const auto cells_of = [&](Index j) -> Spline& {
    return cells.try_emplace(j, model.domain[j].lower, model.domain[j].upper).first->second;
  };
  for (Index j = 0; model.has_seam && j < model.dimension; ++j) cells_of(j);
  for (const Expr g : find_features(model).switches) {
    if (const std::vector<Index> axes = indices_in(g, Symbol::x); axes.size() == 1)
      cells_of(axes[0]).split_at_roots(HostFunction({g}, {model.x(axes[0])}), scan);
  }
  std::map<Index, std::vector<double>> breaks;
  for (const auto& [j, spline] : cells)
    breaks[j] = {spline.knots().begin() + (model.domain[j].is_periodic() ? 0 : 1), spline.knots().end() - 1};
  return breaks;
}

/// Smooth, but for a slope that rises by 1 at `place`.
Expr unit_kink(const Axis& axis, Expr x, double place) {
  if (axis.is_periodic()) return abs(sin(axis.wavenumber() / 2 * (x - place))) / axis.wavenumber();
  return abs(x - place) / 2;
}

}  // namespace

Expr kinks_of_log_density(const Model& model) {
  constexpr double aside = 1e-13;      // Of an axis's extent: just beyond the rounding of a break's place.
  constexpr double least_rise = 1e-8;  // Of the slope, times that extent. Less is from stepping aside.
  Graph& graph = model.graph();
  const std::map<Index, std::vector<double>> breaks = find_breaks(model);
  if (breaks.empty()) return graph.constant(0);
  const Probe probe(model);
  const Exprs drift = model.dynamics.total_drift();
  Substitution any_crowd = paired(model.s(), Exprs(model.moments.size(), graph.constant(1)));
  any_crowd.emplace_back(model.m(), graph.constant(1));
  Exprs kinks;
  for (const auto& [j, places] : breaks) {
    const Axis& axis = model.domain[j];
    const Expr x = model.x(j);
    const Expr kappa = model.dynamics.diffusion[j];
    const Expr slope = (substitute(drift[j], any_crowd) - derivative(kappa, x)) / kappa;
    const double extent = std::max({axis.length(), std::abs(axis.lower), std::abs(axis.upper)});
    const auto slope_at = [&](double place) { return substitute(slope, {{x, graph.constant(axis.project(place))}}); };
    for (const double place : places) {
      const Expr rise = slope_at(place + aside * extent) - slope_at(place - aside * extent);
      const double size = probe.magnitude(rise);
      if (size * extent > least_rise && std::isfinite(size) && is_smooth(rise, model) && probe.is_periodic({rise}))
        kinks.push_back(rise * unit_kink(axis, x, place));
    }
  }
  return graph.sum(kinks);
}

}  // namespace ergomf
