#include "run/device_choice.hpp"

#include "device/cpu/cpu_device.hpp"
#include "device/select_device.hpp"
#include "planning/discretisation.hpp"

namespace ergomf {
namespace {

/// A step on a GPU takes some hundred launches of 5 µs however small it is, and the GPU takes a second to start.
bool repays_a_gpu(const Plan& plan, const Ranks& ranks) {
  if (plan.is_wider()) return !plan.has_elements();
  // Lines are solved on the host. Thousands of walkers with a network each repay a GPU.
  if (plan.settings().method == Method::policy) return !plan.is_solved_by_lines();
  constexpr double least_seconds = 2e-3;  // Of one nominal core, for a rank's share of a step.
  // As many evaluations of the batch go into a step: forward and back; or a Jacobian, a trial and a reading.
  constexpr double evaluations_in_descent = 3;
  constexpr double evaluations_in_gauss_newton = 8;
  CpuDevice host(Ranks(), 1);
  const Ansatz first(host, Discretisation(plan).design(), Precision::float64);
  const auto points = static_cast<double>(plan.batch_for(first.parameter_count()));
  const double evaluations = plan.is_first_order() ? evaluations_in_descent : evaluations_in_gauss_newton;
  return evaluations * points * plan.point_seconds(first) >= least_seconds * static_cast<double>(ranks.size());
}

}  // namespace

std::unique_ptr<Device> select_device_for(const Plan& plan, const std::string& name, const Ranks& ranks) {
  return select_device(name, ranks, *plan.settings().tf32, [&] { return repays_a_gpu(plan, ranks); });
}

}  // namespace ergomf
