// In place of launch.cu: the kernels' own source, on the host.
#include <array>
#include <vector>

#include "device/cuda/launch.hpp"
#include "device/plain_algebra.hpp"
#include "fake_gpu.hpp"
#include "kernels/catalog.hpp"

using namespace ergomf;
using namespace ergomf::doubles;

namespace {

/// The address of a kernel's size stands for its function.
constexpr auto sizes = kernel_table([]<class Kernel>() { return sizeof(Kernel); });
constexpr std::size_t reduction_size = sizeof(cuda::RowReduction);

std::vector<Index> copy_fields(const void* first, std::size_t bytes) {
  std::vector<Index> fields(bytes / sizeof(Index));
  std::memcpy(fields.data(), first, bytes);
  return fields;
}

}  // namespace

cuda::Launch cuda::kernel_launch(Index id, Shape shape, const void* kernel) {
  return {&sizes[id], shape.rows * shape.columns > 0 ? 1U : 0U, copy_fields(kernel, sizes[id]), shape};
}

cuda::Launch cuda::reduction_launch(const RowReduction& reduction, Shape shape) {
  return {&reduction_size, static_cast<unsigned>(shape.rows), fields_of(reduction), shape};
}

std::function<void()> doubles::bind_kernel(const cudaKernelNodeParams& call) {
  const Shape shape = *static_cast<const Shape*>(call.kernelParams[1]);
  if (call.func == &reduction_size) {
    cuda::RowReduction r{};
    std::memcpy(&r, call.kernelParams[0], sizeof r);
    gpu().memory.require(r.out, 8 * shape.rows, "the result of a reduction");
    return [=] { plain::reduce_rows(r.is_sum != 0 ? Reduction::sum : Reduction::max, shape, r.rows, r.stride, r.out); };
  }
  const Index id = static_cast<const std::size_t*>(call.func) - sizes.data();
  return [=, fields = copy_fields(call.kernelParams[0], sizes[id])] {
    gpu().memory.run_shuffled(id, shape.rows, shape.columns, fields.data());
  };
}
