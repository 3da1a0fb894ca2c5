#pragma once

// Device's linear algebra as plain serial loops: the version that the tuned ones are held against.

#include <algorithm>
#include <limits>

#include "device/device.hpp"

namespace ergomf::plain {

template <class T>
T& entry(const Matrix<T>& matrix, Index row, Index column, Index batch = 0) {
  return matrix.data[batch * matrix.batch_stride +
                     (matrix.transposed ? column * matrix.stride + row : row * matrix.stride + column)];
}

template <class T>
void multiply(const Product<T>& p) {
  for (Index batch = 0; batch < p.batches; ++batch) {
    for (Index i = 0; i < p.rows; ++i) {
      for (Index j = 0; j < p.columns; ++j) {
        double sum = p.accumulate ? entry(p.c, i, j, batch) : 0;
        for (Index k = 0; k < p.inner; ++k)
          sum += static_cast<double>(entry(p.a, i, k, batch)) * entry(p.b, k, j, batch);
        entry(p.c, i, j, batch) = static_cast<T>(sum);
      }
    }
  }
}

inline void gram(Index size, Index inner, Matrix<const double> a, Matrix<double> c, bool accumulate) {
  for (Index i = 0; i < size; ++i) {
    for (Index j = i; j < size; ++j) {
      double sum = accumulate ? entry(c, i, j) : 0;
      for (Index k = 0; k < inner; ++k) sum += entry(a, i, k) * entry(a, j, k);
      entry(c, i, j) = sum;
    }
  }
}

/// A = UᵀU in the upper triangle.
inline bool factorise(Index size, Matrix<double> a) {
  for (Index i = 0; i < size; ++i) {
    for (Index j = i; j < size; ++j) {
      double rest = entry(a, i, j);
      for (Index k = 0; k < i; ++k) rest -= entry(a, k, i) * entry(a, k, j);
      if (j == i && !(rest > 0)) return false;
      entry(a, i, j) = j == i ? std::sqrt(rest) : rest / entry(a, i, i);
    }
  }
  return true;
}

inline void substitute(Index size, Matrix<const double> u, double* b) {
  for (Index i = 0; i < size; ++i) {
    for (Index k = 0; k < i; ++k) b[i] -= entry(u, k, i) * b[k];
    b[i] /= entry(u, i, i);
  }
  for (Index i = size - 1; i >= 0; --i) {
    for (Index k = i + 1; k < size; ++k) b[i] -= entry(u, i, k) * b[k];
    b[i] /= entry(u, i, i);
  }
}

inline void reduce_rows(Reduction reduction, Shape shape, const double* rows, Index stride, double* out) {
  for (Index r = 0; r < shape.rows; ++r) {
    out[r] = reduction == Reduction::sum ? 0 : std::numeric_limits<double>::lowest();
    for (Index c = 0; c < shape.columns; ++c) {
      out[r] = reduction == Reduction::sum ? out[r] + rows[r * stride + c] : std::max(out[r], rows[r * stride + c]);
    }
  }
}

}  // namespace ergomf::plain
