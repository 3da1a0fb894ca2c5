#pragma once

#include "estimation/estimates.hpp"
#include "sampling/chains.hpp"

namespace ergomf {

struct RelaxationEffort {
  /// They tune the step, and part the chains that start together.
  static constexpr Index first_moves = 32;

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
  double points() const { return static_cast<double>(chains * (first_moves + 2 * moves)); }
};

/// Chains whose steps are short enough to follow the reversible diffusion with density ν.
class DiffusingChains {
 public:
  /// They start from points of ν.
  DiffusingChains(const Subject& subject, const std::vector<double>& starts, const RelaxationEffort& effort,
                  RandomKey key, Poll poll);

  void move();
  const Chains& chains() const { return chains_; }
  double best_step() const { return best_step_; }
  /// The time that a move has stood for, along the axes where that is least and most.
  std::pair<double, double> times_of_a_move() const;

 private:
  const Model& model_;
  const std::vector<double>& starts_;
  Chains chains_;
  ChainSeries moved_;
  double best_step_;
};

}  // namespace ergomf
