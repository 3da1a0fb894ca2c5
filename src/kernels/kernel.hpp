#pragma once

// A kernel is a plain struct of 8-byte fields with one of these call operators:
//
//   void operator()(Index row, Index column) const;                            one element
//   template <class L> void operator()(L at, Index row, Index column) const;   the elements from `column` on
//   template <class Columns> void operator()(Columns each) const;              some columns of a single row
//
// The second form names its `Element` type. `at` loads, stores and computes on a vector register's worth of columns
// on a CPU and on one column in a GPU thread, so neighbouring threads touch neighbouring addresses.
// The third names its `SweptElement`, and may sweep its columns many times: each(f) calls f(at, column) on them all.
// No (row, column) may touch a place that another one writes. Every kernel is listed in catalog.hpp.

#include <cmath>

#include "support/index.hpp"

#ifdef __CUDACC__
#define ERGOMF_KERNEL __host__ __device__ __forceinline__
#else
#define ERGOMF_KERNEL [[gnu::always_inline]] inline
#endif

namespace ergomf {

struct Shape {
  Index rows = 1;
  Index columns = 1;

  bool operator==(const Shape&) const = default;
};

template <class Kernel>
concept VectorKernel = requires {
  typename Kernel::Element;
};

template <class Kernel>
concept SweepKernel = requires {
  typename Kernel::SweptElement;
};

template <class V>
struct SineCosine {
  V sine;
  V cosine;
};

template <class T>
struct OneLane {
  using Value = T;

  ERGOMF_KERNEL T load(const T* from) const { return *from; }
  /// Asks for columns that come soon, where the stride is too long for the processor to foresee them.
  ERGOMF_KERNEL static void foresee(const T* /*here*/) {}
  ERGOMF_KERNEL void store(T* to, T value) const { *to = value; }
  ERGOMF_KERNEL static T splat(T value) { return value; }
  /// Keeps a product from being contracted with a sum, which would spoil an exact cancellation.
  ERGOMF_KERNEL static T rounded(T value) {
#ifndef __CUDACC__
    asm("" : "+m"(value));
#endif
    return value;
  }
  template <class To>
  ERGOMF_KERNEL void scatter(To* to, Index /*stride*/, T value) const {
    *to = static_cast<To>(value);
  }
  ERGOMF_KERNEL static T sin(T a) { return std::sin(a); }
  ERGOMF_KERNEL static T cos(T a) { return std::cos(a); }
  ERGOMF_KERNEL static SineCosine<T> sincos(T a) { return {std::sin(a), std::cos(a)}; }
  ERGOMF_KERNEL static T tan(T a) { return std::tan(a); }
  ERGOMF_KERNEL static T atan(T a) { return std::atan(a); }
  ERGOMF_KERNEL static T erf(T a) { return std::erf(a); }
  ERGOMF_KERNEL static T exp(T a) { return std::exp(a); }
  ERGOMF_KERNEL static T log(T a) { return std::log(a); }
  ERGOMF_KERNEL static T log1p(T a) { return std::log1p(a); }
  ERGOMF_KERNEL static T sqrt(T a) { return std::sqrt(a); }
  ERGOMF_KERNEL static T tanh(T a) { return std::tanh(a); }
  ERGOMF_KERNEL static T floor(T a) { return std::floor(a); }
  ERGOMF_KERNEL static T pow(T a, T b) { return std::pow(a, b); }
};

template <class Kernel>
ERGOMF_KERNEL void run_element(const Kernel& kernel, Index row, Index column) {
  if constexpr (VectorKernel<Kernel>) {
    kernel(OneLane<typename Kernel::Element>{}, row, column);
  } else if constexpr (SweepKernel<Kernel>) {
    kernel([column](const auto& work) { work(OneLane<typename Kernel::SweptElement>{}, column); });
  } else {
    kernel(row, column);
  }
}

}  // namespace ergomf
