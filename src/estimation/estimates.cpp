#include "estimation/estimates.hpp"

#include <algorithm>

namespace ergomf {

Index Subject::chains(Index wanted) const {
  constexpr Index few_ranks = 8;  // So many CPUs give what one does.
  constexpr Index most = 4096;    // With more, nearly all moves would go into settling them.
  if (plan.settings().chains) return *plan.settings().chains;
  const Device& device = ansatz.device();
  if (device.saturation() == 1 && device.ranks().size() <= few_ranks) return wanted;
  const auto free = static_cast<Index>(
      device.ranks().reduced(static_cast<double>(device.free_columns(model.dimension)), Reduction::sum));
  return std::max(wanted, std::min(most, round_up(wanted, free)));
}

}  // namespace ergomf
