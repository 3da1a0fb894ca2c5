#pragma once

#include <string>

#include "equations/residual_evaluator.hpp"
#include "planning/plan.hpp"
#include "support/statistics.hpp"

namespace ergomf {

/// What points that training never saw say of a solution.
struct Estimates {
  BatchStatistics mean;
  double sampling_error = 0;    ///< Of λ, from the points.
  double normaliser_error = 0;  ///< Of λ, from log Z.
  double network_error = 0;     ///< Of λ, from the residuals and from rounding.
  double cost_error = 0;
  double log_z_error = 0;
  double points = 0;
  std::string method;
  /// The effective share of uniform points.
  double uniform_share = 0;

  double lambda_error() const { return std::hypot(sampling_error, normaliser_error) + network_error; }
};

/// Below this effective share, uniform points cannot integrate against ν.
constexpr double least_uniform_share = 0.02;

/// The nominal time in seconds of one point of an estimate on one core. Work is rationed by it and not by the clock,
/// so that a result does not depend on the machine.
double nominal_point_seconds(const Plan& plan, const Ansatz& ansatz);

/// By shifted lattices where ν is mild, and by integration and Langevin chains where it is concentrated. It spends
/// points until the error is well within the tolerance, or about `most_points` are used. `poll` may throw.
Estimates estimate(const Plan& plan, Ansatz& ansatz, double most_points, FunctionRef<void()> poll);

}  // namespace ergomf
