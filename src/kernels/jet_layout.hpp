#pragma once

#include "kernels/kernel.hpp"

namespace ergomf {

/// A jet of a function u is (u, ∂_1 u, …, ∂_k u, Σ_c ∂_c² u) along k directions; the last channel may be absent.
/// A layer's jets are stored as [channel][point][unit], and a point is patch · samples + sample.
struct JetLayout {
  Index directions = 0;
  Index second = 0;  ///< 1 if the last channel is there.

  ERGOMF_KERNEL Index channels() const { return 1 + directions + second; }
  ERGOMF_KERNEL Index last() const { return 1 + directions; }
};

/// Where a network reads its samples: rows of a table, offset to the first sample of the tile.
struct Samples {
  const double* x = nullptr;
  /// Row k·d + j is component j of direction k. Without it, the directions are the axes.
  const double* directions = nullptr;
  Index stride = 0;
  Index dimension = 0;
  /// Row j is the length of the direction along axis j. Without it, that is 1.
  const double* scales = nullptr;

  Samples from(Index sample) const {
    const auto moved = [&](const double* rows) { return rows == nullptr ? rows : rows + sample; };
    return {moved(x), moved(directions), stride, dimension, moved(scales)};
  }

  template <class L>
  ERGOMF_KERNEL auto scale(L at, Index axis, Index sample) const {
    return scales == nullptr ? L::splat(1) : at.load(scales + axis * stride + sample);
  }
  ERGOMF_KERNEL const double* direction(Index k, Index coordinate) const {
    return directions + (k * dimension + coordinate) * stride;
  }
};

/// Where a parameter's gradient is added: summed over a tile's samples, or one copy for each.
template <class T>
struct GradientTarget {
  T* data = nullptr;
  Index sample_stride = 0;
  Index samples = 0;

  ERGOMF_KERNEL Index copies() const { return sample_stride == 0 ? 1 : samples; }
  ERGOMF_KERNEL Index samples_per_copy() const { return sample_stride == 0 ? samples : 1; }
};

}  // namespace ergomf
