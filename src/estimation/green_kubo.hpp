#pragma once

#include "estimation/diffusing_chains.hpp"

namespace ergomf {

/// How the residuals relax along the controlled process. With C(t) the autocovariance of a field r,
///
///   I(r) = (b0²/σ²) ∫₀^∞ C(t) dt
///
/// is, for the HJB residual of a Gibbs density, what the cost exceeds its least value by, to second order.
/// The chains are reversible. A drift that is no gradient only speeds the true process up, so I is then a bound.
struct Relaxation {
  Estimate hjb;
  /// The same to all orders, from the Feynman–Kac weights exp(−(b0²/σ²) ∫ r dt).
  Estimate excess;
  /// The chains run faster along long axes. These take the slowest, and the fastest would give this share of it.
  double isotropy = 1;
  double fokker_planck = 0;
  double response = 0;
  /// The root mean square of what the chains carried unchanged, as they do in wells that they do not leave.
  double stuck = 0;
  double variance = 0;          ///< The mean square of both residuals on the chains.
  Estimate mean;                ///< Of the HJB residual.
  double best_step = 0;         ///< For mixing.
  ChainStatistics diagnostics;  ///< Of the HJB residual.

  /// Takes in another run's excess, which has this share of all the moves. The rest becomes that run's.
  void pool(const Relaxation& other, double share);
};

/// The chains start from points of ν. The evaluator must have read the solution.
Relaxation measure_relaxation(const Subject& subject, ResidualEvaluator& evaluator, const std::vector<double>& starts,
                              const RelaxationEffort& effort, RandomKey key, Poll poll);

/// What the cost exceeds its least value by, from runs with a step and with half of it.
Estimate excess_of_cost(const Relaxation& coarse, const Relaxation& fine);

}  // namespace ergomf
