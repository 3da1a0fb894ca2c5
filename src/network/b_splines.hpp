#pragma once

#include <array>

#include "kernels/mesh_kernels.hpp"
#include "network/design.hpp"
#include "support/matrix.hpp"
#include "support/statistics.hpp"

namespace ergomf {

/// The B-splines along one axis of a network's mesh. They have no slope at flat walls, and no curvature at the ends of
/// an interval of the whole space.
struct BSplines {
  static constexpr Index order = SplineTable::order;

  BSplines(const NetworkDesign& design, Index axis);

  Index cells() const { return length(firsts); }
  /// In host memory.
  SplineTable table() const {
    return {edges.data(), firsts.data(), polynomials.data(), cells(), functions, periodic ? 1 : 0};
  }
  /// From values at the nodes of a rule to the coefficients that fit them best.
  RowMatrix projection(const std::vector<QuadratureNode>& rule) const;

  bool periodic;
  Index functions;
  std::vector<double> edges, polynomials;
  std::vector<Index> firsts;
};

using MeshBasis = std::array<BSplines, 2>;

inline MeshBasis mesh_basis(const NetworkDesign& design) { return {BSplines(design, 0), BSplines(design, 1)}; }

}  // namespace ergomf
