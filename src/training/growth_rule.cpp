#include "training/growth_rule.hpp"

#include <cmath>

namespace ergomf {

bool GrowthRule::is_within_tolerance(double excess) const {
  constexpr double share_for_networks = 0.6;  // Sampling takes the rest.
  return !must_grow_ && calibration_ * excess <= share_for_networks;
}

bool GrowthRule::still_pays(double residual, double step_seconds) const {
  // A growth makes a step up to eight times as dear. The dearer that is, the more the last one must have gained.
  constexpr double cheap_seconds = 2;
  constexpr double gain_per_decade = 0.25;
  return step_seconds < cheap_seconds ||
         before_growth_ > residual * (1 + gain_per_decade * std::log10(step_seconds / cheap_seconds));
}

bool GrowthRule::should_grow(const Situation& now) const {
  // The forecast allows for the slowest relaxation, and what a large basis leaves may relax this much faster.
  constexpr double most_pessimism = 1000;
  constexpr double most_sampled_pessimism = 30;
  constexpr double seconds_for_any_fields = 3;
  // What a mesh leaves varies from cell to cell, so it hardly moves λ or the fields.
  const bool mesh_may_suffice = now.is_on_mesh && calibration_ * now.excess < most_pessimism;
  const double dear_seconds = now.on_a_grid && !mesh_may_suffice ? 0.5 : 0.1;
  // Once λ is good enough, the fields still gain from a smaller residual. That is worth a moderate price while growth
  // keeps paying, and more while they lack their fourth digit.
  const double least_gain = now.on_a_grid ? 1.5 : 2;
  constexpr double rough_fields = 2e-4;
  constexpr double seconds_for_digits = 0.25;
  constexpr double seconds_for_rough_fields = 1;

  if (!now.possible) return false;
  if (!is_within_tolerance(now.excess)) {
    // Before a very dear growth, longer chains may remove most of what a short run measured.
    const double after_a_measurement = now.step_seconds > seconds_for_any_fields ? most_sampled_pessimism : 2;
    const double pessimism = calibration_ != 1  ? after_a_measurement
                             : now.is_corrected ? INFINITY
                             : now.on_a_grid    ? most_pessimism
                                                : most_sampled_pessimism;
    const bool worth_measuring = !must_grow_ &&
                                 (now.fields_suffice || !now.on_a_grid || now.step_seconds > seconds_for_any_fields) &&
                                 now.step_seconds > dear_seconds && calibration_ * now.excess < pessimism;
    return !worth_measuring;
  }
  const double affordable =
      (now.relative_residual > rough_fields ? seconds_for_rough_fields : seconds_for_digits) * (now.on_a_grid ? 2 : 1);
  return before_growth_ > least_gain * now.residual && now.step_seconds < (now.is_on_mesh ? dear_seconds : affordable);
}

void GrowthRule::note_growth(double residual) {
  before_growth_ = residual;
  must_grow_ = false;
}

void GrowthRule::note_shortfall(double correction) {
  must_grow_ = true;
  if (std::isfinite(correction)) calibration_ = correction;
}

void GrowthRule::exchange(const Exchange& with) {
  with("trainer/before_growth", before_growth_);
  with("trainer/must_grow", must_grow_);
  with("trainer/calibration", calibration_);
}

}  // namespace ergomf
