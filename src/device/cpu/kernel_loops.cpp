#include "device/cpu/kernel_loops.hpp"

#include "kernels/catalog.hpp"

#ifdef ERGOMF_VECTOR_LOOPS
#include "device/cpu/vector_lanes.hpp"
#endif

namespace ergomf {
namespace {

template <class Kernel>
void run_row(const Kernel& kernel, Index row, Range columns) {
#ifndef __clang__
#pragma GCC ivdep
#endif
  for (Index column = columns.begin; column < columns.end; ++column) run_element(kernel, row, column);
}

#ifdef ERGOMF_VECTOR_LOOPS
template <class T, class Work>
ERGOMF_KERNEL void in_vectors(Range columns, const Work& work) {
  using Full = VectorLanes<T, false>;
  Index column = columns.begin;
  for (; column + Full::width <= columns.end; column += Full::width) work(Full(Full::width), column);
  if (column < columns.end) work(VectorLanes<T, true>(columns.end - column), column);
}

template <VectorKernel Kernel>
ERGOMF_KERNEL void run_row(const Kernel& kernel, Index row, Range columns) {
  in_vectors<typename Kernel::Element>(
      columns, [&](auto at, Index column) __attribute__((always_inline)) { kernel(at, row, column); });
}

template <SweepKernel Kernel>
ERGOMF_KERNEL void run_row(const Kernel& kernel, Index /*row*/, Range columns) {
  using Full = VectorLanes<typename Kernel::SweptElement, false>;
  // A rank may have only a few chains, for which the loops below would cost more than their work.
  if (columns.size() == Full::width) {
    return kernel([&](const auto& work) __attribute__((always_inline)) { work(Full(Full::width), columns.begin); });
  }
  // A sweep is short, so four vectors share the upkeep of a turn of its loop.
  constexpr Index turn = 4 * Full::width;
  const Index whole = columns.begin + columns.size() / turn * turn;
  kernel([&](const auto& work) __attribute__((always_inline)) {
    for (Index column = columns.begin; column < whole; column += turn) {
#pragma GCC unroll 4
      for (Index k = 0; k < turn; k += Full::width) work(Full(Full::width), column + k);
    }
    in_vectors<typename Kernel::SweptElement>({whole, columns.end}, work);
  });
}
#endif

// Flattened, so that no shared inline function is emitted with instructions that another processor lacks.
template <class Kernel>
[[gnu::flatten]] void loop(const void* erased, Range rows, Range columns) {
  const Kernel kernel = *static_cast<const Kernel*>(erased);
  for (Index row = rows.begin; row < rows.end; ++row) run_row(kernel, row, columns);
}

constexpr auto loops = kernel_table([]<class Kernel>() -> KernelLoop { return loop<Kernel>; });

}  // namespace

#ifdef ERGOMF_VECTOR_LOOPS
const KernelLoop* ERGOMF_VECTOR_LOOPS() { return loops.data(); }
#else
const KernelLoop* scalar_kernel_loops() { return loops.data(); }
#endif

}  // namespace ergomf
