#include <algorithm>
#include <cfloat>
#include <cub/block/block_reduce.cuh>

#include "device/cuda/launch.hpp"
#include "kernels/catalog.hpp"

namespace ergomf::cuda {
namespace {

unsigned blocks_for(Index count) { return static_cast<unsigned>(std::min<Index>(count, 1 << 20)); }

template <class Kernel>
__global__ void __launch_bounds__(block_threads, 1) run_elements(const Kernel kernel, const Shape shape) {
  const Index stride = Index{gridDim.x} * block_threads;
  for (Index i = Index{blockIdx.x} * block_threads + threadIdx.x; i < shape.rows * shape.columns; i += stride) {
    const Index row = shape.rows == 1 ? 0 : i / shape.columns;
    run_element(kernel, row, i - row * shape.columns);
  }
}

template <class Kernel>
Launch launch(Shape shape, const void* kernel) {
  return {reinterpret_cast<const void*>(&run_elements<Kernel>),
          blocks_for((shape.rows * shape.columns + block_threads - 1) / block_threads),
          fields_of(*static_cast<const Kernel*>(kernel)), shape};
}

struct LauncherOf {
  template <class Kernel>
  constexpr auto operator()() const {
    return &launch<Kernel>;
  }
};

struct Combine {
  bool sum;
  __device__ double operator()(double a, double b) const { return sum ? a + b : fmax(a, b); }
};

/// A block for each row. The order of the sum is fixed, so a resumed run repeats it.
__global__ void __launch_bounds__(block_threads) reduce_rows(const RowReduction reduction, const Shape shape) {
  const Combine combine{reduction.is_sum != 0};
  using BlockReduce = cub::BlockReduce<double, block_threads>;
  __shared__ BlockReduce::TempStorage scratch;
  for (Index row = blockIdx.x; row < shape.rows; row += gridDim.x) {
    double own = combine.sum ? 0 : -DBL_MAX;
    for (Index column = threadIdx.x; column < shape.columns; column += block_threads)
      own = combine(own, reduction.rows[row * reduction.stride + column]);
    const double all = BlockReduce(scratch).Reduce(own, combine);
    if (threadIdx.x == 0) reduction.out[row] = all;
    __syncthreads();
  }
}

}  // namespace

Launch kernel_launch(Index id, Shape shape, const void* kernel) {
  static const auto launchers = kernel_table(LauncherOf{});
  return launchers[id](shape, kernel);
}

Launch reduction_launch(const RowReduction& reduction, Shape shape) {
  return {reinterpret_cast<const void*>(&reduce_rows), blocks_for(shape.rows), fields_of(reduction), shape};
}

}  // namespace ergomf::cuda
