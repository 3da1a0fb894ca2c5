#include "sampling/quadrature.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "support/statistics.hpp"

namespace ergomf {
namespace {

std::vector<QuadratureNode> rule_along(const Axis& axis, std::vector<double> knots, double per_axis, double per_cell) {
  // Newton's method finds Gauss's nodes in quadratic time, so longer rules are split.
  constexpr double longest_rule = 96;
  // No symmetry of the data maps steps with this offset on to themselves.
  constexpr double offset = std::numbers::phi - 1;
  std::vector<QuadratureNode> nodes;
  const bool has_walls = axis.kind == Axis::Kind::box;
  if (knots.empty() && !has_walls) {
    const double count = std::ceil(per_axis);
    for (Index i = 0; i < static_cast<Index>(count); ++i)
      nodes.push_back({axis.from_unit((static_cast<double>(i) + offset) / count), axis.length() / count});
    return nodes;
  }
  if (knots.empty()) knots = {axis.lower, axis.upper};
  // Between walls, polynomials vary on the scale of Chebyshev's angle.
  const auto place = [&](double x) {
    const double u = (x - axis.lower) / axis.length();
    return !has_walls ? u : std::acos(std::clamp(1 - 2 * u, -1.0, 1.0)) / std::numbers::pi;
  };
  for (Index cell = 0; cell + 1 < length(knots); ++cell) {
    const double wanted = std::max(per_cell, per_axis * (place(knots[cell + 1]) - place(knots[cell])));
    const double pieces = std::ceil(wanted / longest_rule);
    const double width = (knots[cell + 1] - knots[cell]) / pieces;
    const std::vector<QuadratureNode> unit = gauss_legendre(static_cast<int>(std::ceil(wanted / pieces)));
    for (Index piece = 0; piece < static_cast<Index>(pieces); ++piece) {
      for (const auto& [point, weight] : unit)
        nodes.push_back({knots[cell] + (static_cast<double>(piece) + point) * width, weight * width});
    }
  }
  return nodes;
}

Index count_of(const AxisRules& rules) {
  Index count = 1;
  for (const std::vector<QuadratureNode>& rule : rules) count *= length(rule);
  return count;
}

}  // namespace

AxisRules Quadrature::rules(const Domain& domain, double factor) const {
  AxisRules all(domain.dimension());
  for (Index j = 0; j < domain.dimension(); ++j)
    all[j] = rule_along(domain[j], knots[j], factor * static_cast<double>(nodes_per_axis[j]),
                        factor * static_cast<double>(nodes_per_cell));
  return all;
}

Index Quadrature::size(const Domain& domain, double factor) const { return count_of(rules(domain, factor)); }

AxisRules Quadrature::midpoints(Index factor) const {
  const Index count = factor * nodes_per_cell;
  AxisRules all(knots.size());
  for (Index j = 0; j < length(knots); ++j) {
    for (Index cell = 0; cell + 1 < length(knots[j]); ++cell) {
      const double step = (knots[j][cell + 1] - knots[j][cell]) / static_cast<double>(count);
      for (Index k = 0; k < count; ++k)
        all[j].push_back({knots[j][cell] + (static_cast<double>(k) + 0.5) * step, step});
    }
  }
  return all;
}

PointSet points_of(const AxisRules& rules) {
  const Index count = count_of(rules);
  PointSet set;
  for (Index i = 0; i < count; ++i) {
    double log_density = -std::log(static_cast<double>(count));
    for (Index j = 0, rest = i; j < length(rules); rest /= length(rules[j++])) {
      const QuadratureNode& node = rules[j][rest % length(rules[j])];
      set.points.push_back(node.point);
      log_density -= std::log(node.weight);
    }
    set.log_density.push_back(log_density);
  }
  return set;
}

}  // namespace ergomf
