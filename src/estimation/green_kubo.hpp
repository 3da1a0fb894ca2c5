#pragma once

#include "estimation/estimates.hpp"
#include "sampling/streams.hpp"

namespace ergomf {

/// How the residuals relax along the controlled process. With C(t) the autocovariance of a field r,
///
///   I(r) = (b0²/σ²) ∫₀^∞ C(t) dt
///
/// is, for the HJB residual of a Gibbs density, what the cost exceeds its least value by, to second order.
/// The chains are reversible. A drift that is no gradient only speeds the true process up, so I is then a bound.
struct Relaxation {
  Estimate hjb;
  double fokker_planck = 0;
  double response = 0;
  /// The root mean square of what the chains carried unchanged, as they do in wells that they do not leave.
  double stuck = 0;
  ChainStatistics diagnostics;  ///< Of the HJB residual.

  /// The evaluations that it takes.
  static double points(Index dimension, Index chains);
};

/// The chains start from points of ν. The evaluator must have read the solution.
Relaxation measure_relaxation(const Subject& subject, ResidualEvaluator& evaluator, const std::vector<double>& starts, RandomKey key, Poll poll);

}  // namespace ergomf
