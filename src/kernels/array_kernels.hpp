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

/// to[row] (+)= the sum of the rows of `from` that start at row·from_stride, and every part_stride further up to `end`.
template <class T>
struct SumParts {
  using Element = T;
  T* to;
  const T* from;
  Index to_stride;
  Index from_stride;
  Index part_stride;
  Index end;
  Index keep;

  template <class L>
  ERGOMF_KERNEL void operator()(L at, Index row, Index column) const {
    T* target = to + row * to_stride + column;
    auto sum = keep != 0 ? at.load(target) : L::splat(0);
    for (Index first = row * from_stride; first < end; first += part_stride) sum += at.load(from + first + column);
    at.store(target, sum);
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
