#pragma once

#include <limits>

#include "support/archive.hpp"

namespace ergomf {

/// Whether the networks should grow, once the residual has stopped falling.
class GrowthRule {
 public:
  struct Situation {
    double residual = 0;
    double relative_residual = 0;
    /// The forecast of the error in λ, over what the tolerance allows.
    double excess = 0;
    /// Whether the fields are good enough to stop at, should λ be.
    bool fields_suffice = false;
    /// Of the larger networks: whether there are any, and the nominal time of one of their steps.
    bool possible = false;
    double step_seconds = 0;
    /// Whether a grid measures the error, which then costs about as much as a step.
    bool on_a_grid = false;
    /// Whether a grid also removes the error, so that the forecast says little of what is left.
    bool is_corrected = false;
    bool is_on_mesh = false;
  };

  /// Whether the last growth gained enough to try another, with steps of that nominal time.
  bool still_pays(double residual, double step_seconds) const;
  bool should_grow(const Situation& now) const;
  bool is_within_tolerance(double excess) const;

  void note_growth(double residual);
  /// An estimate found the error too large, at `correction` times the forecast.
  void note_shortfall(double correction);

  void exchange(const Exchange& with);

 private:
  double before_growth_ = std::numeric_limits<double>::infinity();
  double calibration_ = 1;
  bool must_grow_ = false;
};

}  // namespace ergomf
