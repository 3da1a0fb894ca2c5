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
  /// The same to all orders, from the Feynman–Kac weights exp(−(b0²/σ²) ∫ r dt).
  Estimate excess;
  /// The chains run faster along long axes. These take the slowest, and the fastest would give this share of it.
  double isotropy = 1;
  double fokker_planck = 0;
  double response = 0;
  /// The root mean square of what the chains carried unchanged, as they do in wells that they do not leave.
  double stuck = 0;
  double variance = 0;          ///< The mean square of both residuals on the chains.
  double best_step = 0;         ///< For mixing.
  ChainStatistics diagnostics;  ///< Of the HJB residual.

  /// Takes in another run's excess, which has this share of all the moves. The rest becomes that run's.
  void pool(const Relaxation& other, double share);
};

struct RelaxationEffort {
  Index chains;
  Index moves;
  /// Of the step that mixes best. At a third of it nearly all moves are accepted, and the chains follow the diffusion.
  double share_of_step = 1.0 / 3;
  /// That step, if an earlier run has found it. Tuning takes a message for each move.
  std::optional<double> best_step{};

  /// Enough to see the size of the integrals.
  static RelaxationEffort least(Index dimension, Index chains);
  /// The same time in half the step.
  RelaxationEffort finer() const { return {chains, 2 * moves, share_of_step / 2, best_step}; }
  /// The evaluations that it takes.
  double points() const;
};

/// The chains start from points of ν. The evaluator must have read the solution.
Relaxation measure_relaxation(const Subject& subject, ResidualEvaluator& evaluator, const std::vector<double>& starts,
                              const RelaxationEffort& effort, RandomKey key, Poll poll);

/// What the cost exceeds its least value by, from runs with a step and with half of it.
Estimate excess_of_cost(const Relaxation& coarse, const Relaxation& fine);

}  // namespace ergomf
