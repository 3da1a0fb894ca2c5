#pragma once

#include <array>
#include <span>
#include <vector>

#include "domain/domain.hpp"

namespace ergomf {

/// The nodes along one axis.
struct GridAxis {
  Axis axis;
  std::vector<double> nodes;
  /// Where fields need not be smooth, in ascending order and with both ends. Empty if they wrap round smoothly.
  std::vector<double> breaks;
  /// If not empty, fields go on beyond these nodes as parabolas.
  Range trusted;
};

/// The product of up to three axes. The first coordinate runs fastest.
struct TensorGrid {
  std::vector<GridAxis> axes;

  Index dimension() const { return length(axes); }
  /// 1 for an axis beyond the dimension.
  Index size(Index axis) const { return axis < dimension() ? length(axes[axis].nodes) : 1; }
  Index nodes() const { return size(0) * size(1) * size(2); }
  Index stride(Index axis) const { return axis == 0 ? 1 : size(axis - 1) * stride(axis - 1); }
  Index index_along(Index axis, Index node) const { return node / stride(axis) % size(axis); }
  /// Every node, one after another.
  std::vector<double> points() const;

  struct Sample {
    double value = 0;
    std::array<double, 3> slopes{};
  };
  /// By the polynomial through the nearest `width` nodes along each axis that no break parts from x. At most 8.
  Sample interpolate(std::span<const double> values, const double* x, Index width = 8) const;
  /// The same at every node of another grid. Beyond the ends of an axis, the values at its ends stand in.
  std::vector<double> resample(std::vector<double> values, const TensorGrid& other, Index width) const;
  /// The largest value on each plane across the axis.
  std::vector<double> profile(std::span<const double> values, Index axis) const;
};

}  // namespace ergomf
