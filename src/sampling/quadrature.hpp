#pragma once

#include <vector>

#include "domain/domain.hpp"
#include "support/statistics.hpp"

namespace ergomf {

/// Points with the logarithm of the density that they stand for: a point's weight is 1 / (count · density).
struct PointSet {
  std::vector<double> points;  ///< One after another.
  std::vector<double> log_density;

  Index size() const { return length(log_density); }
};

/// A rule for each axis. The first runs fastest in their product.
using AxisRules = std::vector<std::vector<QuadratureNode>>;
PointSet points_of(const AxisRules& rules);

/// A product of rules along the axes: Gauss-Legendre on each cell, or equal steps where there are neither knots nor
/// walls.
struct Quadrature {
  /// For each axis, the ends of its cells; empty for none.
  std::vector<std::vector<double>> knots;
  /// The least number of nodes along each axis, and in each cell.
  std::vector<Index> nodes_per_axis;
  Index nodes_per_cell = 1;

  /// With `factor` times as many nodes along each axis.
  AxisRules rules(const Domain& domain, double factor) const;
  Index size(const Domain& domain, double factor = 1) const;
  PointSet points(const Domain& domain, double factor = 1) const { return points_of(rules(domain, factor)); }
  /// With the cells' nodes at equal steps, as differences like them.
  AxisRules midpoints(Index factor) const;
};

}  // namespace ergomf
