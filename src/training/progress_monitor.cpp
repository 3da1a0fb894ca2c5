#include "training/progress_monitor.hpp"

#include <algorithm>
#include <cmath>

namespace ergomf {
namespace {

/// A gain is marked when the residual falls by the first factor, or after a while by the second.
constexpr double fast_gain = 0.6;
constexpr double slow_gain = 0.9;
constexpr Index a_while = 8;
/// Beyond the scatter from one batch to the next, and far beyond it.
constexpr double relapse = 1.5;
constexpr double jump = 5;
/// While a step leaves less of the loss on its own batch, it is the pseudo-time step that holds training back.
constexpr double ratio_at_capacity = 0.25;
/// A step that leaves more than this on unchanged points has found their least squares.
constexpr double ratio_at_rest = 0.95;
constexpr Index short_wait = 3;
constexpr Index long_wait = 40;

}  // namespace

void ProgressMonitor::begin_stage(Pace pace) {
  pace_ = pace;
  best_ = mark_ = none;
  forgive();
}

void ProgressMonitor::observe(double residual) {
  last_ = residual;
  best_ = std::min(best_, last_);
  ++age_;
  ++idle_;
  if (!(last_ < (pace_ == Pace::descent || idle_ > a_while ? slow_gain : fast_gain) * mark_)) return;
  mark_ = last_;
  idle_ = 0;
}

bool ProgressMonitor::has_relapsed() const { return !(last_ <= relapse * best_); }

bool ProgressMonitor::has_jumped() const {
  return pace_ != Pace::descent && !is_first() &&
         (pace_ == Pace::newton ? !std::isfinite(last_) : !(last_ <= jump * best_));
}

bool ProgressMonitor::has_idled() const { return pace_ == Pace::gauss_newton && idle_ >= 2 * short_wait; }

bool ProgressMonitor::has_plateaued(double loss_ratio, bool patient) const {
  if (pace_ == Pace::descent) return idle_ >= std::max(a_while, age_ / 3);
  if (idle_ >= long_wait) return true;
  if (pace_ == Pace::newton && loss_ratio > ratio_at_rest) return idle_ >= (patient ? short_wait : 1);
  return !patient && loss_ratio > ratio_at_capacity && idle_ >= short_wait;
}

void ProgressMonitor::exchange(const Exchange& with) {
  with("trainer/last", last_);
  with("trainer/best", best_);
  with("trainer/mark", mark_);
  with("trainer/idle", idle_);
  with("trainer/age", age_);
}

}  // namespace ergomf
