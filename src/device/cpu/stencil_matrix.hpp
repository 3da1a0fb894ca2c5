#pragma once

#include <array>
#include <span>
#include <vector>

#include "device/cpu/dense_matrix.hpp"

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

/// Block LU factors, by George's nested dissection on LAPACK. For n² nodes they cost O(n³), where a band costs O(n⁴).
/// Pivots are chosen within each separator, which suits elliptic equations.
class StencilFactors {
 public:
  explicit StencilFactors(const StencilMatrix& matrix);

  /// In place. A node's fields are adjacent. NaN if a block was singular.
  void solve(std::span<double> values) const;

 private:
  using Box = std::array<Range, 2>;
  /// The Schur complement of a box, on the nodes about it.
  struct Remainder {
    std::vector<Index> nodes;
    DenseMatrix matrix;
  };
  /// The unknowns of a separator, and those about its box. With blocks A, B; C, D it holds A⁻¹, A⁻¹B and C.
  struct Front {
    std::vector<Index> own, outer;
    DenseMatrix inverse, upper, lower;
  };

  /// `places` is scratch, which is negative for every node between calls.
  Remainder eliminate(const StencilMatrix& matrix, const Box& box, std::vector<Index>& places);

  std::vector<Front> fronts_;  ///< Each after those within its box.
};

}  // namespace ergomf
