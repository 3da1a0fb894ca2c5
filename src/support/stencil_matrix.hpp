#pragma once

#include <array>
#include <span>
#include <vector>

#include "support/sparse_factors.hpp"

namespace ergomf {

/// The nodes of a grid in the plane. The first axis runs fastest, and a periodic one has at least three.
struct GridShape {
  std::array<Index, 2> nodes;
  std::array<bool, 2> periodic;

  Index size() const { return nodes[0] * nodes[1]; }
  Index place(Index node, Index axis) const { return axis == 0 ? node % nodes[0] : node / nodes[0]; }
  /// Negative beyond an end, and from there.
  Index neighbour(Index node, Index axis, Index step) const;
};

/// A matrix that joins a few unknowns at each node to those at the nine points about it.
class StencilMatrix {
 public:
  static constexpr Index points = 9;
  static constexpr Index centre = 4;

  StencilMatrix(GridShape shape, Index fields)
      : shape_(shape), fields_(fields), entries_(shape.size() * points * fields * fields, 0) {}

  const GridShape& shape() const { return shape_; }
  Index fields() const { return fields_; }
  Index neighbour(Index node, Index point) const {
    return shape_.neighbour(shape_.neighbour(node, 0, point % 3 - 1), 1, point / 3 - 1);
  }
  double& operator()(Index node, Index point, Index equation, Index unknown) {
    return entries_[((node * points + point) * fields_ + equation) * fields_ + unknown];
  }
  double operator()(Index node, Index point, Index equation, Index unknown) const {
    return entries_[((node * points + point) * fields_ + equation) * fields_ + unknown];
  }

 private:
  GridShape shape_;
  Index fields_;
  std::vector<double> entries_;
};

/// Its sparse LU factors. The pivots lie on the diagonal where they can, so a monotone matrix loses no digits to them.
class StencilFactors {
 public:
  explicit StencilFactors(const StencilMatrix& matrix);

  /// In place. A node's fields are adjacent. NaN if the matrix is singular.
  void solve(std::span<double> values) const;

 private:
  SparseFactors factors_{false};
  bool is_regular_;
};

}  // namespace ergomf
