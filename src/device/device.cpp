#include "device/device.hpp"

#include <numeric>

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
  count_message(count, ranks_.size() > 1 ? reduce_over_ranks(values, count, reduction) : 0);
}

void Device::all_to_all(const double* from, std::span<const Index> sent, double* to, std::span<const Index> received) {
  if (ranks_.size() == 1) return for_each({1, sent[0]}, Copy<double, double>{to, from});
  count_message(std::accumulate(sent.begin(), sent.end(), Index{0}), exchange_with_ranks(from, sent, to, received));
}

void Device::count_message(Index numbers, double seconds) {
  traffic_.bytes += 8 * static_cast<double>(numbers);
  traffic_.messages += 1;
  traffic_.seconds += seconds;
}

void Device::solve_on_root(Index size, double* a, double* b) {
  ranks_.is_root() ? solve_positive(size, a, b) : for_each({1, size}, Fill<double>{b, 0});
  all_reduce(b, size);
}

}  // namespace ergomf
