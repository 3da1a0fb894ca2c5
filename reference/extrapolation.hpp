#pragma once

#include <deque>

#include "reference/state.hpp"

namespace ergomf::reference {

/// Richardson extrapolation to h = 0 over ever finer grids, in powers of h^order.
class Extrapolation {
 public:
  explicit Extrapolation(Index order) : order_(order) {}

  void add(State state);
  /// Forgets the grids so far, which belong to another branch of solutions.
  void clear() { states_.clear(); }
  Index grids() const { return length(states_); }

  double lambda() const { return combine(&State::lambda, terms_, 0); }
  double cost() const { return combine(&State::cost, terms_, 0); }
  const State& finest() const { return states_[0]; }
  /// Twice the change from leaving out the finest grid, or the last term. Infinite with a single grid.
  double error() const { return error_of(terms_); }
  /// On the finest grid.
  State limit() const;

 private:
  /// Of `terms` grids in a row, without the `skipped` finest.
  std::vector<double> weights(Index terms, Index skipped) const;
  double combine(double State::*figure, Index terms, Index skipped) const;
  double error_of(Index terms) const;

  Index order_;
  std::deque<State> states_;  ///< The finest first.
  Index terms_ = 1;
};

}  // namespace ergomf::reference
