#pragma once

// Long sums in two stages, for a device that needs more threads than there are sums: each thread adds up one part of
// the terms, and the parts are then added in a fixed order.

#include <algorithm>

#include "device/buffer.hpp"
#include "kernels/array_kernels.hpp"

namespace ergomf {

/// Into how many parts to split the terms of each of a launch's threads, where a part's results take `part_bytes`.
inline Index count_parts(const Device& device, Index threads, Index terms, Index part_bytes) {
  constexpr Index least_terms = 4;  // With fewer, adding the parts costs more than making them.
  if (device.saturation() <= threads || threads == 0) return 1;
  return std::max<Index>(1, std::min({(device.saturation() + threads - 1) / threads, terms / least_terms,
                                      device.tile_bytes() / part_bytes}));
}

/// to (+)= the sum of `count` adjacent arrays of one shape, without padding. It overwrites them.
template <class T>
void sum_parts(Device& device, T* parts, Index count, Shape shape, T* to, Index stride, bool accumulate) {
  constexpr Index fan_in = 32;  // As many loads in a row take about as long as another launch.
  const Index size = shape.rows * shape.columns;
  while (count > fan_in) {
    const Index fewer = (count + fan_in - 1) / fan_in;
    device.for_each({fewer, size}, SumParts<T>{parts, parts, size, size, fewer * size, count * size, 0});
    count = fewer;
  }
  device.for_each(shape, SumParts<T>{to, parts, stride, shape.columns, size, count * size, accumulate ? 1 : 0});
}

/// out = a·b, rounded alike on every processor, which a BLAS does not promise. `scratch` has room for `count`.
inline void repeatable_dot(Device& device, const double* a, const double* b, Index count, double* scratch,
                           double* out) {
  device.for_each({1, count}, Multiply{scratch, a, b});
  device.reduce_rows(Reduction::sum, {1, count}, scratch, count, out);
}

}  // namespace ergomf
