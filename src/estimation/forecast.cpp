#include "estimation/forecast.hpp"

#include <algorithm>

namespace ergomf {

double change_in_log_density(const Model& model, const BatchStatistics& statistics) {
  return statistics.residual_under_density() / (model.dynamics.value_scale() * model.diffusion_gap());
}

double forecast_error(const Plan& plan, const BatchStatistics& statistics) {
  // What a series leaves lies in the second harmonic or above, which relaxes four times as fast.
  constexpr double second_harmonic = 4;
  // Between wells, relaxation is far slower. Where a grid resolves the solution it is cheap to allow for that.
  constexpr double share_between_wells = 0.1;
  const double residual = statistics.residual_under_density();
  const double perturbation =
      change_in_log_density(plan.model(), statistics) * (residual / second_harmonic + statistics.response_spread);
  const double wells = plan.coverage() >= Coverage::fine ? share_between_wells * residual : 0;
  return std::min(perturbation + wells, residual) + statistics.kernel_tail + statistics.face_defect;
}

}  // namespace ergomf
