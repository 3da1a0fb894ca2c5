#include "training/stopping_criterion.hpp"

#include <algorithm>
#include <cmath>

namespace ergomf {

double StoppingCriterion::relative(double residual) const {
  return residual / std::max(least_reference_, flat_residual_);
}

bool StoppingCriterion::tighten(double residual, double excess) {
  // Enough that the next estimate is worth its cost, and not so much that one wild estimate sets the target.
  constexpr double least_cut = 3;
  constexpr double most_cut = 100;
  constexpr double rounding = 1e-15;
  if (!std::isfinite(excess)) return false;
  target_ = std::min(target_, relative(residual)) / std::clamp(2 * excess, least_cut, most_cut);
  return target_ > rounding;
}

void StoppingCriterion::exchange(const Exchange& with) {
  with("trainer/target", target_);
  with("trainer/flat_residual", flat_residual_);
}

}  // namespace ergomf
