#include <algorithm>
#include <cfloat>
#include <cub/block/block_reduce.cuh>

#include "device/cuda/launch.hpp"
#include "kernels/catalog.hpp"

namespace ergomf::cuda {
namespace {

constexpr int block_threads = 128;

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
void launch(Shape shape, const void* kernel, cudaStream_t stream) {
  const unsigned blocks = blocks_for((shape.rows * shape.columns + block_threads - 1) / block_threads);
  run_elements<<<blocks, block_threads, 0, stream>>>(*static_cast<const Kernel*>(kernel), shape);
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
__global__ void __launch_bounds__(block_threads)
    reduce_rows(const Combine combine, const Shape shape, const double* rows, const Index stride, double* out) {
  using BlockReduce = cub::BlockReduce<double, block_threads>;
  __shared__ BlockReduce::TempStorage scratch;
  for (Index row = blockIdx.x; row < shape.rows; row += gridDim.x) {
    double own = combine.sum ? 0 : -DBL_MAX;
    for (Index column = threadIdx.x; column < shape.columns; column += block_threads)
      own = combine(own, rows[row * stride + column]);
    const double all = BlockReduce(scratch).Reduce(own, combine);
    if (threadIdx.x == 0) out[row] = all;
    __syncthreads();
  }
}

}  // namespace

cudaError_t launch_kernel(Index id, Shape shape, const void* kernel, cudaStream_t stream) {
  static const auto launchers = kernel_table(LauncherOf{});
  launchers[id](shape, kernel, stream);
  return cudaGetLastError();
}

cudaError_t launch_row_reduction(bool sum, Shape shape, const double* rows, Index stride, double* out,
                                 cudaStream_t stream) {
  reduce_rows<<<blocks_for(shape.rows), block_threads, 0, stream>>>({sum}, shape, rows, stride, out);
  return cudaGetLastError();
}

}  // namespace ergomf::cuda
