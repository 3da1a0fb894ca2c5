#include "device/device.hpp"

#include "kernels/catalog.hpp"
#include "support/error.hpp"

namespace ergomf {

Index kernel_id(const std::type_info& kernel) {
  const auto types = kernel_table([]<class Kernel>() { return &typeid(Kernel); });
  for (Index id = 0; id < length(types); ++id) {
    if (*types[id] == kernel) return id;
  }
  fail<std::logic_error>("the kernel {} is missing from kernels/catalog.hpp", kernel.name());
}

void Device::all_reduce(double* values, Index count, Reduction reduction) {
  if (count == 0) return;
  traffic_.bytes += 8 * static_cast<double>(count);
  traffic_.messages += 1;
  if (ranks_.size() > 1) add_communication_seconds(reduce_over_ranks(values, count, reduction));
}

}  // namespace ergomf
