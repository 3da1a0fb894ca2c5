#include "solve/verdict.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "estimation/estimator.hpp"
#include "solve/fields.hpp"

namespace ergomf {
namespace {

constexpr const char* kink_advice =
    "The velocity, or sigma or its slope, jumps so that the density has a kink which the networks lack: write a "
    "gradient as drift_potential, smooth the jump with tanh, or use `reference`";

const char* likely_cause(const Plan& plan, const Trainer& trainer, const Estimates& estimates) {
  const auto dominates = [&](double part) { return part > estimates.lambda_error() / 3; };
  if (estimates.misses_kink) return kink_advice;
  if (trainer.state() == Trainer::State::flat_gradient)
    return "Training stopped at solver.gradient_tolerance: lower that";
  if (!dominates(estimates.network_error())) return "Most of it is from sampling: raise solver.estimate_seconds";
  if (estimates.misses_well) return "Another well is cheaper: start there with [initial]";
  if (estimates.other_wells.saving > estimates.lambda_error() / 2)
    return "The noise is small, and the networks do not share the crowd rightly between wells of nearly one depth";
  if (dominates(estimates.extent_error))
    return "The density has a heavy tail, which the intervals of the whole space cut off: use a wide box";
  if (dominates(estimates.unseen_error))
    return "There is a narrow well or a thin feature that the solution does not follow: start there with [initial]";
  if (dominates(estimates.mean.kernel_tail)) return "The kernel is too rough for its expansion";
  if (plan.is_first_order()) return "First-order steps are too noisy: try a larger batch, or Gauss-Newton";
  if (!*plan.settings().grow) return "The networks are too small: widen network.layers, or leave them to auto";
  if (trainer.is_out_of_memory()) return "Larger networks do not fit in memory: use more nodes";
  return "Larger networks have stopped paying: the data may be rough, the noise small or the coordinates strongly "
         "coupled";
}

void add_warnings(const Plan& plan, Trainer& trainer, const Estimates& estimates, std::vector<std::string>& warnings) {
  constexpr double unmixed = 1.5;  // Of R-hat, on runs that are only a few autocorrelation times long.
  const Settings& settings = plan.settings();
  if (trainer.stage().source() == PointSource::uniform && !*settings.switch_sampler &&
      estimates.uniform_share < least_uniform_share) {
    warnings.push_back(
        fmt::format("the density is concentrated: the effective share of uniform points is {:.1g} or less, so means "
                    "over them fail; leave solver.sampler to auto",
                    estimates.uniform_share));
  }
  if (plan.may_have_saddles() && settings.method == Method::dgm && plan.is_first_order()) {
    warnings.emplace_back(
        "first-order steps on the residual may end at a saddle of this planner's cost; Gauss-Newton looks for the "
        "least cost");
  }
  if (const SeparableKernel& kernel = trainer.stage().kernel(); kernel.is_cut_off() && !kernel.is_brief)
    warnings.push_back(
        fmt::format("the kernel was cut off after {} terms; lambda_error allows for that", kernel.rank()));
  if (estimates.chains && estimates.chains->split_r_hat > unmixed && estimates.chains->stuck_variance > 0) {
    warnings.push_back(
        fmt::format("the chains do not mix (R-hat is {:.2g}), as between deep wells; lambda_error allows for that",
                    estimates.chains->split_r_hat));
  }
}

}  // namespace

std::string explain_stall(const Plan& plan, const Trainer& trainer, const Estimates& estimates) {
  return fmt::format("the error of {:.1e} stays above {:.1e}. {}", estimates.lambda_error(),
                     plan.allowed_error(estimates.mean.lambda), likely_cause(plan, trainer, estimates));
}

void describe_outcome(const Plan& plan, Trainer& trainer, const Estimates& estimates, RunResult& result) {
  TrainingStage& stage = trainer.stage();
  const BatchStatistics& mean = estimates.mean;
  add_warnings(plan, trainer, estimates, result.warnings);
  result.lambda = mean.lambda;
  result.lambda_error = estimates.lambda_error();
  result.cost = mean.cost;
  result.choices.insert({{"networks", stage.ansatz().design().describe()}, {"estimate", estimates.method}});
  result.figures.insert({{"sampling_error", estimates.sampling_error},
                         {"normaliser_error", estimates.normaliser_error},
                         {"network_error", estimates.network_error()},
                         {"first_order_error", estimates.first_order_error},
                         {"second_order_error", estimates.second_order_error},
                         {"unseen_error", estimates.unseen_error},
                         {"lambda_correction", estimates.correction},
                         {"cost_sampling_error", estimates.cost_error},
                         {"log_z_error", estimates.log_z_error},
                         {"estimate_points", estimates.points},
                         {"hjb_residual", mean.hjb_residual},
                         {"poisson_residual", mean.fokker_planck_residual},
                         {"relative_residual", trainer.relative(mean.residual())},
                         {"parameters", stage.ansatz().parameter_count()},
                         {"batch", stage.batch()}});
  if (estimates.chains) {
    result.figures["split_r_hat"] = estimates.chains->split_r_hat;
    result.figures["autocorrelation_time"] = estimates.chains->autocorrelation_time;
  }
  ExactErrors(plan).report(mean, result);
}

}  // namespace ergomf
