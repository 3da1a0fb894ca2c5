#include "model/smoothness.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "expression/calculus.hpp"
#include "expression/tape.hpp"
#include "model/probe.hpp"
#include "support/host_random.hpp"

namespace ergomf {
namespace {

/// Lines along the axes meet a surface on which u is 0, and pass by a smaller set.
bool vanishes_on_a_surface(Expr u, const Model& model) {
  constexpr Index lines = 24;
  constexpr Index nodes = 65;
  constexpr Index zooms = 7;      // Each narrows the line 32-fold, about its least node.
  constexpr double zero = 1e-10;  // Of the largest value on the line.
  if (!u.bounds().holds_zero()) return false;
  for (const Symbol other : {Symbol::costate, Symbol::m, Symbol::q, Symbol::moment}) {
    if (uses(u, other)) return true;  // It may.
  }
  const std::vector<Index> axes = indices_in(u, Symbol::x);
  Exprs inputs;
  for (const Index j : axes) inputs.push_back(model.x(j));
  const HostFunction function({abs(u)}, inputs);
  HostRandom random(13);
  for (Index line = 0; line < lines && !axes.empty(); ++line) {
    const Index along = random.below(length(axes));
    std::vector<double> point(axes.size());
    for (Index k = 0; k < length(axes); ++k) point[k] = model.domain[axes[k]].from_unit(random.uniform());
    double middle = model.domain[axes[along]].middle();
    double step = model.domain[axes[along]].length() / (nodes - 1);
    double largest = 0;
    for (Index zoom = 0; zoom < zooms; ++zoom, step *= 2.0 / (nodes - 1)) {
      const auto node = [&](Index k) { return middle + step * (static_cast<double>(k) - (nodes - 1) / 2.0); };
      std::vector<double> points;
      for (Index k = 0; k < nodes; ++k) {
        point[along] = node(k);
        points.insert(points.end(), point.begin(), point.end());
      }
      const std::vector<double> values = function(points);
      const auto [least, most] = std::minmax_element(values.begin(), values.end());
      largest = std::max(largest, *most);
      if (!(*least > zero * largest)) return true;
      middle = node(least - values.begin());
    }
  }
  return false;
}

/// A jump shows as a second difference that does not shrink with the step. The line gives a field, and then another by
/// whose size it is judged.
bool jumps_along(const HostFunction& line, const Axis& axis) {
  constexpr Index nodes = 513;
  constexpr Index zooms = 4;      // Each narrows the line 128-fold.
  constexpr double least = 1e-5;  // Of the largest value.
  double step = axis.length() / (nodes - 1);
  // Off the middle of a torus, so that its seam lies within the line, and off round numbers: on a jump, two terms may
  // take different sides.
  double middle = axis.from_unit(axis.is_periodic() ? 0.6 : 0.5) + step * std::numbers::inv_pi;
  double largest = 0;
  double bend = 0;
  for (Index zoom = 0; zoom < zooms; ++zoom, step *= 4.0 / (nodes - 1)) {
    const auto node = [&, from = middle](Index k) {
      return from + step * (static_cast<double>(k) - (nodes - 1) / 2.0);
    };
    std::vector<double> points(nodes);
    for (Index k = 0; k < nodes; ++k) points[k] = axis.project(node(k));
    const std::vector<double> values = line(points);
    bend = 0;
    for (Index k = 2; k + 2 < nodes; ++k) {
      largest = std::max(largest, std::abs(values[2 * k + 1]));
      const double here = std::abs(values[2 * k - 2] - 2 * values[2 * k] + values[2 * k + 2]);
      if (here > bend) std::tie(bend, middle) = std::pair{here, node(k)};
    }
  }
  return bend > least * largest;
}

bool breaks(Expr f, const Model& model) {
  const auto may_change_sign = [](Expr u) { return u.bounds().lower < 0 && u.bounds().upper > 0; };
  switch (f.node().op) {
    case Op::abs: return may_change_sign(f.first());
    case Op::if_positive: return f.first().bounds().holds_zero();
    case Op::min:
    case Op::max: return may_change_sign(f.first() - f.second());
    case Op::floor: return std::floor(f.first().bounds().lower) != std::floor(f.first().bounds().upper);
    case Op::power: return !(f.second().bounds().lower > 1) && vanishes_on_a_surface(f.first(), model);
    case Op::sqrt:
    case Op::log: return vanishes_on_a_surface(f.first(), model);
    case Op::divide: return vanishes_on_a_surface(f.second(), model);
    default: return false;
  }
}

/// The innermost operation that breaks.
std::optional<Expr> first_break(Expr f, const Model& model) {
  for (const NodeId id : f.graph->reachable({&f, 1})) {
    if (const Expr part{f.graph, id}; breaks(part, model)) return part;
  }
  return std::nullopt;
}

Exprs branches_of(Expr f) {
  switch (f.node().op) {
    case Op::abs: return {f.first(), -f.first()};
    case Op::if_positive: return {f.second(), f.graph->constant(0)};
    case Op::min:
    case Op::max: return {f.first(), f.second()};
    default: return {};
  }
}

}  // namespace

bool is_smooth(Expr f, const Model& model) { return !first_break(f, model); }

bool has_jumps_in_flux(const Model& model, const Scales& scales, Expr log_density) {
  constexpr Index lines = 4;
  const Index d = model.dimension;
  const Probe probe(model);
  Exprs velocity = model.dynamics.velocity();
  for (Expr& component : velocity) component = model.in_log_density(component);
  const auto jumps = [&](Expr field, Expr size, Index variable, const Axis& range) {
    const std::vector<NodeId> parts = model.graph().reachable({&field, 1});
    if (!std::binary_search(parts.begin(), parts.end(), probe.variables()[variable].id)) return false;
    if (!model.has_seam && is_smooth(field, model)) return false;
    for (Index which = 0; which < lines; ++which) {
      if (jumps_along(probe.along_axis({field, size}, variable, probe.state(which)), range)) return true;
    }
    return false;
  };
  // The costate and log ν vary along the axes too. These are the values that they are likely to pass.
  const double costate = 10 * std::sqrt(scales.energy / model.dynamics.mobility);
  const Axis costates{Axis::Kind::space, -costate, costate};
  const Axis log_densities{Axis::Kind::space, -model.domain.log_volume() - 6, -model.domain.log_volume() + 6};
  const Exprs x = model.x();
  const Exprs slopes = gradient(log_density, x);
  for (Index j = 0; j < d; ++j) {
    const Expr kappa = model.dynamics.diffusion[j];
    const Expr spreading = derivative(kappa, x[j]);
    const Expr flux = kappa * slopes[j] + spreading - velocity[j];
    const Expr size = abs(kappa * slopes[j]) + abs(spreading) + abs(velocity[j]);
    if (jumps(kappa, kappa, j, model.domain[j]) || jumps(flux, size, j, model.domain[j]) ||
        jumps(flux, size, 2 * d + j, costates) || jumps(flux, size, 3 * d, log_densities))
      return true;
  }
  return false;
}

Exprs smooth_pieces(Expr f, const Model& model) {
  constexpr Index most_pieces = 8;
  Exprs pieces;
  for (Exprs pending{f}; !pending.empty();) {
    const Expr next = pending.back();
    pending.pop_back();
    const std::optional<Expr> joint = first_break(next, model);
    if (!joint) pieces.push_back(next);
    for (const Expr branch : joint ? branches_of(*joint) : Exprs{})
      pending.push_back(substitute(next, {{*joint, branch}}));
    if (length(pieces) + length(pending) > most_pieces) return {};
  }
  return pieces;
}

}  // namespace ergomf
