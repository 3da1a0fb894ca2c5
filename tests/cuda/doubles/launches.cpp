// In place of launch.cu: the kernels' own source, on the host.
#include <cstring>
#include <vector>

#include "device/cuda/launch.hpp"
#include "device/plain_algebra.hpp"
#include "fake_gpu.hpp"
#include "kernels/catalog.hpp"

using namespace ergomf;
using namespace ergomf::doubles;

cudaError_t cuda::launch_kernel(Index id, Shape shape, const void* kernel, cudaStream_t stream) {
  constexpr auto sizes = kernel_table([]<class Kernel>() { return sizeof(Kernel); });
  if (shape.rows * shape.columns == 0) return cudaErrorInvalidConfiguration;
  std::vector<Index> arguments(sizes[id] / sizeof(Index));
  std::memcpy(arguments.data(), kernel, sizes[id]);
  gpu().enqueue(stream, [=] { gpu().memory.run_shuffled(id, shape.rows, shape.columns, arguments.data()); });
  return cudaSuccess;
}

cudaError_t cuda::launch_row_reduction(bool sum, Shape shape, const double* rows, Index stride, double* out,
                                       cudaStream_t stream) {
  if (shape.rows == 0) return cudaErrorInvalidConfiguration;
  gpu().memory.require(out, 8 * shape.rows, "the result of a reduction");
  gpu().enqueue(stream, [=] { plain::reduce_rows(sum ? Reduction::sum : Reduction::max, shape, rows, stride, out); });
  return cudaSuccess;
}
