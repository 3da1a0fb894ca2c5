#include "model/findings.hpp"

#include <algorithm>
#include <cmath>

namespace ergomf {

Estimate Finding::mean(const WiderModel& model, Index which, Index variation) const {
  const Index place = variation * model.mean_count() + which;
  return place < length(figures) ? Estimate{figures[place], errors[place]} : Estimate{NAN, NAN};
}

Estimate Finding::lambda(const WiderModel& model, Index variation) const {
  Estimate sum;
  for (Index k = 0; k < model.population_count(); ++k) {
    const Estimate part = mean(model, WiderModel::lambda_mean(k), variation);
    sum = {sum.value + part.value, sum.error + part.error};
  }
  return {sum.value, worst(sum.error, mean(model, WiderModel::cost_mean, variation).error)};
}

Estimate Finding::lambda_of(const WiderModel& model, Index population) const {
  const Estimate part = mean(model, WiderModel::lambda_mean(population));
  return {part.value / model.populations[population].share, part.error / model.populations[population].share};
}

double Finding::allowed_error(const WiderModel& model, double tolerance) const {
  constexpr double least_energy = 1e-30;  // Below it a model has no costs at all.
  return tolerance * std::max(energy < least_energy ? 1 : std::min(1.0, energy), std::abs(lambda(model).value));
}

double Finding::shortfall(const WiderModel& model, double tolerance, bool with_the_rest) const {
  constexpr double slack_of_the_rest = 3;
  double most = lambda(model).error / allowed_error(model, tolerance);
  const auto count = [&](const Estimate& own, double slack) {
    most = worst(most, own.error / (slack * tolerance * std::max(1.0, std::abs(own.value))));
  };
  for (Index k = 0; k < model.population_count() && !model.switches; ++k) count(lambda_of(model, k), 1);
  for (Index k = 0; k < length(model.observables); ++k) count(mean(model, model.observable_mean(k)), 1);
  for (Index j = 0; j < length(model.fields) && with_the_rest; ++j) {
    if (!model.fields[j].name.empty()) count(mean(model, model.field_mean(j)), slack_of_the_rest);
  }
  for (Index k = 1; k < length(figures) / model.mean_count() && with_the_rest; ++k)
    count(lambda(model, k), slack_of_the_rest);
  return most;
}

void Finding::exchange(const Exchange& with) {
  with("figures", figures);
  with("errors", errors, length(figures));
  with("energy", energy);
}

}  // namespace ergomf
