#pragma once

#include "kernels/kernel.hpp"

namespace ergomf {

template <class T>
struct Fill {
  using Element = T;
  T* to;
  double value;
  Index stride = 0;

  template <class L>
  ERGOMF_KERNEL void operator()(L at, Index row, Index column) const {
    at.store(to + row * stride + column, L::splat(static_cast<T>(value)));
  }
};

/// to = scale·from, or with `keep`, to += scale·from. Rows are contiguous.
template <class To, class From>
struct Copy {
  To* to;
  const From* from;
  Index to_stride = 0;
  Index from_stride = 0;
  double scale = 1;
  Index keep = 0;

  ERGOMF_KERNEL void operator()(Index row, Index column) const {
    To& target = to[row * to_stride + column];
    const auto value = static_cast<To>(scale * from[row * from_stride + column]);
    target = keep != 0 ? target + value : value;
  }
};

/// to[row][column] (+)= from[column][row].
template <class T>
struct Transpose {
  T* to;
  const T* from;
  Index to_stride;
  Index from_stride;
  Index keep = 0;

  ERGOMF_KERNEL void operator()(Index row, Index column) const {
    T& target = to[row * to_stride + column];
    target = (keep != 0 ? target : 0) + from[column * from_stride + row];
  }
};

/// to = a·b, element by element.
struct Multiply {
  using Element = double;
  double* to;
  const double* a;
  const double* b;

  template <class L>
  ERGOMF_KERNEL void operator()(L at, Index /*row*/, Index column) const {
    at.store(to + column, at.load(a + column) * at.load(b + column));
  }
};

}  // namespace ergomf
