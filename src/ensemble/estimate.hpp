#pragma once

#include "ensemble/mean_fields.hpp"
#include "model/findings.hpp"
#include "sampling/origins.hpp"

namespace ergomf::ensemble {

/// What a simulation has gathered: each walker's sums of readings, and earlier states of their means.
struct Record {
  Matrix sums;
  Index readings = 0;
  /// The time between two readings of a walker with the short step.
  double interval = 0;
  /// After each round, by columns: its count of readings, and the mean and the variance over the walkers of each mean's
  /// time average.
  Matrix history;
  /// Of each mean, where a reading counts by its number, so that what is soon forgotten counts little.
  Origins origins;
  std::vector<Origins::Overlaps> overlaps;

  /// With the sums after so many more readings.
  void close_round(const Matrix& later_sums, Index more, Index groups);
};

/// A cost, from which an excess of the control's has been taken.
struct CorrectedCost {
  Estimate cost;
  double excess = 0;
};

/// The means with their errors, each of which is the sum of its parts.
struct Estimation {
  Vector means;
  /// From the walkers' noise; from the time step; from a law that has not settled; and from the errors of the
  /// control and of log ν.
  Vector sampling, time_step, relaxation, control;
  /// Of the fields, which would meet their conditions.
  Vector step;
  CorrectedCost corrected;

  Vector errors() const { return sampling + time_step + relaxation + control; }
};

/// `response` is γ, the ratio of ∂v/∂y to Σ. The control's error δ has the variance σ² = ∫ ∇δ·Σ∇δ ν in the time
/// integral of the HJB residual, after Green and Kubo. It adds γσ²/2 to the cost, and moves any other mean by γ times
/// the covariance of the two integrals. That takes γ for one number; the `first` control, which had a far larger
/// excess, shows how well it holds. `rate` is the fastest of the process.
Estimation estimate(const WiderModel& model, const Record& record, const FieldConditions& conditions,
                    const Vector& fields, double response, double rate, const CorrectedCost& first);

}  // namespace ergomf::ensemble
