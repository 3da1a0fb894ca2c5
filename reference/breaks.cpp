#include "reference/breaks.hpp"

#include <algorithm>
#include <cmath>

#include "expression/calculus.hpp"
#include "expression/tape.hpp"
#include "reference/enclosure.hpp"
#include "support/host_random.hpp"

namespace ergomf::reference {
namespace {

/// More would leave the pieces too few cells. Cell averages then stand in for them.
constexpr Index most_breaks = 64;
/// Breaks that are closer than this share of the axis are one.
constexpr double least_gap = 1e-9;

/// Expressions that are constant on each smooth piece.
Exprs piece_labels(const Exprs& fields) {
  Graph& graph = *fields[0].graph;
  Exprs labels;
  for (const NodeId id : graph.reachable(fields)) {
    const Expr f{&graph, id};
    const Op op = f.node().op;
    if (op == Op::floor) labels.push_back(f);
    if (op == Op::abs || op == Op::if_positive) labels.push_back(is_positive(f.first()));
    if (op == Op::min || op == Op::max) labels.push_back(is_positive(f.first() - f.second()));
  }
  return labels;
}

/// Bisects wherever the label may change, so that a piece is found however thin it is.
std::vector<double> changes_of(Expr label, Interval whole, Index axis) {
  constexpr Index most_candidates = 4096;
  constexpr int halvings = 46;
  const Enclosure enclosure({label});
  std::vector<Interval> candidates{whole};
  for (int step = 0; step < halvings && length(candidates) < most_candidates; ++step) {
    std::vector<Interval> next;
    for (const Interval part : candidates) {
      Box box;
      box[axis] = part;
      if (enclosure(box)[0].length() > 0)
        next.insert(next.end(), {{part.lower, part.at(0.5)}, {part.at(0.5), part.upper}});
    }
    candidates = std::move(next);
  }
  const HostFunction function({label}, {label.graph->variable(Symbol::x, axis)});
  const auto at = [&](double x) { return function(std::span(&x, 1))[0]; };
  std::vector<double> places;
  for (Interval part : candidates) {
    if (at(part.lower) == at(part.upper)) continue;
    for (int step = 0; step < halvings; ++step)
      (at(part.at(0.5)) == at(part.lower) ? part.lower : part.upper) = part.at(0.5);
    places.push_back(part.upper);
  }
  return places;
}

/// Whether the fields and their slopes are the same on both sides of the seam of a torus.
bool wraps_smoothly(Exprs fields, const Domain& domain, Index axis) {
  const Exprs x = fields[0].graph->variables(Symbol::x, domain.dimension());
  for (const Expr field : Exprs(fields)) fields.push_back(derivative(field, x[axis]));
  const HostFunction function(fields, x);
  HostRandom random(3);
  std::vector<double> size(fields.size(), 0);
  std::vector<double> jump = size;
  for (int trial = 0; trial < 32; ++trial) {
    std::vector<double> point = random.uniforms(domain.dimension(), 0, 1);
    domain.from_unit(point);
    const auto values_at = [&](double fraction) {
      point[axis] = domain[axis].from_unit(fraction);
      return function(point);
    };
    const std::vector<double> inside = values_at(random.uniform());
    const std::vector<double> after = values_at(1e-12);
    const std::vector<double> before = values_at(1 - 1e-12);
    for (Index k = 0; k < length(fields); ++k) {
      size[k] = std::fmax(size[k], std::abs(inside[k]));
      jump[k] = std::fmax(jump[k], std::abs(after[k] - before[k]));
    }
  }
  return std::equal(jump.begin(), jump.end(), size.begin(), [](double a, double b) { return a <= 1e-6 * b; });
}

}  // namespace

bool has_oblique_breaks(const Exprs& fields) {
  return std::ranges::any_of(piece_labels(fields), [](Expr label) { return indices_in(label, Symbol::x).size() > 1; });
}

std::vector<double> find_breaks(const Exprs& fields, const Domain& domain, Index axis) {
  const Interval whole{domain[axis].lower, domain[axis].upper};
  std::vector<double> places;
  for (const Expr label : piece_labels(fields)) {
    if (indices_in(label, Symbol::x) != std::vector{axis}) continue;
    const std::vector<double> more = changes_of(label, whole, axis);
    places.insert(places.end(), more.begin(), more.end());
  }
  std::sort(places.begin(), places.end());
  std::vector<double> breaks{whole.lower};
  for (const double place : places) {
    if (std::min(place - breaks.back(), whole.upper - place) > least_gap * whole.length()) breaks.push_back(place);
  }
  if (length(breaks) > most_breaks) breaks.resize(1);
  if (breaks.size() == 1 && domain[axis].is_periodic() && wraps_smoothly(fields, domain, axis)) return {};
  breaks.push_back(whole.upper);
  return breaks;
}

}  // namespace ergomf::reference
