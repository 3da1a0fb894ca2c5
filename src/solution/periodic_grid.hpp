#pragma once

#include <array>
#include <span>

#include "support/index.hpp"

namespace ergomf {

/// Values at the nodes i·period/size of a torus of up to three dimensions. The first coordinate runs fastest.
struct PeriodicGrid {
  Index dimension = 1;
  Index size = 1;
  double period = 1;

  Index nodes() const { return size * (dimension > 1 ? size : 1) * (dimension > 2 ? size : 1); }
  void locate(Index node, double* x) const;

  struct Sample {
    double value = 0;
    std::array<double, 3> slopes{};
  };
  /// By the polynomial through the nearest `width` nodes along each axis, where `width` is even and at most 8.
  Sample interpolate(std::span<const double> values, const double* x, Index width = 8) const;
};

}  // namespace ergomf
