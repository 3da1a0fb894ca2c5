#pragma once

#include <algorithm>
#include <cmath>

#include "support/archive.hpp"

namespace ergomf {

/// The pseudo-time steps of Gauss-Newton. A start of a search first follows the cost's gradient flow in slow steps,
/// which let unstable modes grow, so that it leaves a saddle before Newton's steps would return to it.
class GradientFlow {
 public:
  /// `feedback` bounds the rates at which modes grow.
  GradientFlow(double feedback, Index dimension) : feedback_(feedback), dimension_(dimension) {}

  void begin() { age_ = 0; }
  void advance() { age_ += age_ >= 0 ? 1 : 0; }
  bool is_running() const { return age_ >= 0 && age_ < slow_steps + fading_steps; }

  /// 1 during the slow steps, and then fading to 0.
  double strength() const {
    return age_ < 0 ? 0 : std::pow(fading, static_cast<double>(std::max<Index>(0, age_ - slow_steps)));
  }
  /// μ. Even without the flow, a step changes log ν by a few units a coordinate at most.
  double inverse_time_step(double residual) const {
    constexpr double per_unit_of_residual = 0.3;
    return std::max(feedback_ * strength(),
                    per_unit_of_residual * residual / std::sqrt(static_cast<double>(dimension_)));
  }

  void exchange(const Exchange& with) { with("trainer/search_age", age_); }

 private:
  static constexpr Index slow_steps = 20;
  static constexpr Index fading_steps = 10;
  static constexpr double fading = 0.6;

  double feedback_;
  Index dimension_;
  Index age_ = -1;
};

}  // namespace ergomf
