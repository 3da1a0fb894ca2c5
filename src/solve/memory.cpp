#include "solve/memory.hpp"

#include <algorithm>

#include "ensemble/walkers.hpp"
#include "planning/discretisation.hpp"
#include "support/files.hpp"
#include "training/training_stage.hpp"

namespace ergomf {
namespace {

/// Walkers have two dozen rows for each axis, and the two matrices of a step a hundred columns each.
double bytes_of_walkers(const Plan& plan, const Device& device) {
  const Index walkers = device.ranks().shard_size(plan.settings().batch.value_or(ensemble::Walkers::usual_count));
  return 8 * static_cast<double>(walkers * (24 * plan.model().dimension + 250));
}

double bytes_of_first_stage(const Plan& plan, Device& device) {
  if (plan.is_wider()) return plan.has_elements() ? 0 : bytes_of_walkers(plan, device);
  if (plan.settings().method == Method::policy) return plan.is_solved_by_lines() ? 0 : bytes_of_walkers(plan, device);
  Discretisation discretisation(plan);
  return TrainingStage(plan, discretisation, device, discretisation.design()).memory_bytes();
}

}  // namespace

MemoryEstimate estimate_memory(const Plan& plan, Device& device) {
  // The estimates and the stored solution compile the model's formulas again, and the libraries take buffers.
  constexpr double copies_of_the_plan = 2;
  constexpr double copies_as_it_grows = 8;  // A ring of 10,000 rotors takes between six and seven.
  // The largest meshes, matrices and grids of every method are sized to stay within this, unless the model is large.
  const double growth = plan.is_wider() && !plan.has_elements() ? 1.6e9 : 1e9;
  const double stage = bytes_of_first_stage(plan, device);
  const double first = stage + copies_of_the_plan * peak_memory();
  return {first, first + std::max(growth, copies_as_it_grows * peak_memory())};
}

}  // namespace ergomf
