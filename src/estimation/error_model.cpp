#include "estimation/error_model.hpp"

#include <cmath>

namespace ergomf {

double network_error(const Plan& plan, const BatchStatistics& reading) {
  const Model& model = plan.model();
  const bool penalty = plan.settings().form == Form::penalty;
  const double unit = model.dynamics.value_scale();
  // The residuals, divided by the slowest rate of relaxation, give the error δw in log ν.
  const double fokker_planck = reading.weighted_fokker_planck / (penalty ? 1 : unit);
  const double drift = (reading.weighted_hjb / unit + fokker_planck) / model.diffusion_gap();
  // λ is a mean over ν, so the residual enters only as its covariance with δw. The externality enters likewise.
  const double externality = (model.kind == Kind::control ? 3 : 1) * reading.externality_spread;
  const double perturbation = std::min(drift, 2.0) * (reading.weighted_hjb / 4 + externality);
  // Between wells, relaxation is far slower than diffusion. In low dimension it is cheap to allow for that.
  const double wells = model.dimension <= 2 ? 0.1 * reading.weighted_hjb : 0;
  return perturbation + wells + reading.kernel_tail + reading.face_defect;
}

double allowed_error(const Plan& plan, double lambda) {
  return *plan.settings().tolerance * std::max(1.0, std::abs(lambda));
}

}  // namespace ergomf
