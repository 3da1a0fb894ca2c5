#include "training/growth_rule.hpp"

#include <cmath>

namespace ergomf {

bool GrowthRule::is_within_tolerance(double excess) const {
  constexpr double share_for_networks = 0.6;  // Sampling takes the rest.
  return !must_grow_ && calibration_ * excess <= share_for_networks;
}

bool GrowthRule::should_grow(const Situation& now) const {
  // The forecast allows for the slowest relaxation, and what a large basis leaves may relax this much faster.
  constexpr double most_pessimism = 1000;
  constexpr double dear_seconds = 0.5;
  // Once λ is good enough, the fields still gain from a smaller residual. That is worth a moderate price while growth
  // keeps paying, and more while they lack their fourth digit.
  constexpr double least_gain = 1.5;
  constexpr double rough_fields = 2e-4;
  constexpr double seconds_for_digits = 0.25;
  constexpr double seconds_for_rough_fields = 1;

  if (!now.possible) return false;
  if (!is_within_tolerance(now.excess)) {
    const bool worth_measuring = !must_grow_ && now.on_a_grid && now.fields_suffice && now.step_seconds > dear_seconds && calibration_ * now.excess < (calibration_ == 1 ? most_pessimism : 2);
    return !worth_measuring;
  }
  const double affordable = (now.relative_residual > rough_fields ? seconds_for_rough_fields : seconds_for_digits) * (now.on_a_grid ? 2 : 1);
  return before_growth_ > least_gain * now.residual && now.step_seconds < affordable;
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
  with("coach/before_growth", before_growth_);
  with("coach/must_grow", must_grow_);
  if (!with.lacks("coach/calibration")) with("coach/calibration", calibration_);
}

}  // namespace ergomf
