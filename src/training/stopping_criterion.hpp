#pragma once

#include "support/archive.hpp"

namespace ergomf {

/// When the residual has settled. It is held against that of the flat density, so it has no units.
class StoppingCriterion {
 public:
  /// `least_reference` stands in for the flat density's residual where that density solves the model.
  StoppingCriterion(double target, double least_reference) : target_(target), least_reference_(least_reference) {}

  void set_flat_residual(double residual) { flat_residual_ = residual; }
  void set_target(double target) { target_ = target; }

  double relative(double residual) const;
  bool is_met(double residual) const { return relative(residual) <= target_; }
  /// After an estimate that is `excess` times the tolerance, at that residual. False once rounding forbids asking more.
  bool tighten(double residual, double excess);

  void exchange(const Exchange& with);

 private:
  double target_;
  double least_reference_;
  double flat_residual_ = 0;
};

}  // namespace ergomf
