#pragma once

#include <string>
#include <vector>

#include "model/wider_model.hpp"
#include "support/archive.hpp"
#include "support/statistics.hpp"

namespace ergomf {

/// A parameter's step, with the models that have it larger by that and by twice that.
struct Variation {
  double step;
  WiderModel near, far;
};

/// What a method has found of one solution of a wider model.
struct Finding {
  /// The model's means, and then their derivatives by each variation.
  std::vector<double> figures, errors;
  /// The size of the differences in cost that the population meets.
  double energy = 1;
  /// The fields, as they are stored.
  Archive solution;

  /// Variation 0 is the mean itself.
  Estimate mean(const WiderModel& model, Index which, Index variation = 0) const;
  Estimate lambda(const WiderModel& model, Index variation = 0) const;
  /// Per agent.
  Estimate lambda_of(const WiderModel& model, Index population) const;
  /// Of λ and of the cost. It is relative to max(1, |λ|), and in small units the energy stands in for 1.
  double allowed_error(const WiderModel& model, double tolerance) const;

  /// The largest ratio of an error to what the tolerance allows: of each λ, the cost and the observables.
  /// `with_the_rest` counts the named mean fields and the sensitivities too, at a few times the tolerance.
  double shortfall(const WiderModel& model, double tolerance, bool with_the_rest) const;
  void exchange(const Exchange& with);
};

}  // namespace ergomf
