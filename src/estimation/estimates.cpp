#include "estimation/estimates.hpp"

#include <algorithm>

namespace ergomf {

Index Subject::chains(Index wanted) const {
  constexpr Index few = 64;     // Up to it nothing changes, so that a few CPU ranks give what one does.
  constexpr Index most = 4096;  // With more, nearly all moves would go into settling them.
  if (plan.settings().chains) return *plan.settings().chains;
  const Device& device = ansatz.device();
  const auto free = static_cast<Index>(
      device.ranks().reduced(static_cast<double>(device.free_columns(model.dimension)), Reduction::sum));
  return free <= few ? wanted : std::max(wanted, std::min(most, free));
}

}  // namespace ergomf
