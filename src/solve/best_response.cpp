#include "solve/best_response.hpp"

#include <algorithm>
#include <cmath>

#include "policy/policy_iteration.hpp"
#include "policy/whereabouts.hpp"
#include "solve/wells.hpp"

namespace ergomf {

Deviation best_deviation(const Plan& plan, const Model& model, Device& device, const FrozenPopulation& population,
                         double lambda, FunctionRef<bool(const std::vector<double>&)> is_empty, Poll poll) {
  constexpr Index most_trials = 4;
  constexpr Index most_steps = 25;
  constexpr double doubt = 3;  // Standard errors.
  Model still = frozen(model, population);
  std::vector<Survey::Minimum> wells = survey_wells(still, lambda, device.ranks()).minima;
  std::erase_if(wells, [&](const Survey::Minimum& well) {
    return Survey::is_at_infinity(well.point, still.domain) || !is_empty(well.point);
  });
  if (wells.empty()) return {};

  Problem problem(plan.by_policy_iteration());
  problem.model = std::move(still);
  problem.wider.reset();
  const Plan alone(problem, device.ranks());
  Observer silent;
  Deviation found;
  for (Index k = 0; k < std::min(length(wells), most_trials); ++k) {
    poll();
    PolicyIteration trial(alone, device, silent,
                          product_start(alone.model(), wells[k].point, {}, device.ranks()).state);
    // The mean of E over walkers that follow a control is that control's cost.
    const auto saving = [&] {
      const Estimate energy = trial.walkers().equation().measure();
      return lambda - energy.value - doubt * energy.error / std::sqrt(static_cast<double>(trial.walkers().count()));
    };
    const auto may_save = [&] { return saving() + 2 * trial.estimate().deviation > 0; };
    for (Index step = 0; step < most_steps && trial.state() == PolicyIteration::State::training && may_save(); ++step)
      trial.train(poll);
    trial.stop_training(poll);
    // Agents who only walk back to the population have saved nothing but its crowding.
    if (saving() > found.saving && is_empty(typical_point(trial.walkers()))) found = {saving(), wells[k].point};
  }
  return found;
}

}  // namespace ergomf
