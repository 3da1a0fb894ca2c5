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

void Estimates::exchange(const Exchange& with, const std::string& prefix) {
  std::vector<double*> numbers{&sampling_error,  &normaliser_error,  &cost_error,        &log_z_error,
                               &points,          &uniform_share,     &first_order_error, &second_order_error,
                               &unseen_error,    &other_error,       &extent_error,      &correction,
                               &cost_correction, &other_wells.saving};
  for (const auto field : BatchStatistics::fields) numbers.push_back(&(mean.*field));
  bool has_chains = chains.has_value();
  with(prefix + "has_chains", has_chains);
  if (has_chains && !chains) chains.emplace();
  if (chains)
    numbers.insert(numbers.end(), {&chains->split_r_hat, &chains->autocorrelation_time, &chains->stuck_variance});
  std::vector<double> values(numbers.size());
  for (Index k = 0; k < length(values); ++k) values[k] = *numbers[k];
  with(prefix + "figures", values, length(numbers));
  for (Index k = 0; k < length(values); ++k) *numbers[k] = values[k];
  with(prefix + "moments", moments);
  with(prefix + "method", method);
  with(prefix + "misses_kink", misses_kink);
}

}  // namespace ergomf
