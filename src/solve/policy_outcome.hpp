#pragma once

#include "policy/policy_iteration.hpp"
#include "solve/fields.hpp"
#include "solve/run_context.hpp"

namespace ergomf {

/// The last work on a control that policy iteration has learnt. After a stop it keeps to the time that is left.
class Ending {
 public:
  Ending(RunContext& context, const std::optional<Interruption>& interruption);

  /// Simulates a control that has not been, as far as there is time.
  void judge(PolicyIteration& solve);
  /// Finds the density and the constants of both fields. The result has all but λ, its error and the status.
  Outcome outcome(PolicyIteration& solve, const ExactErrors& exact);
  const BatchStatistics& statistics() const { return statistics_; }

 private:
  /// Whether so many more seconds stay within that share of the time that a stop has left. A stop that comes now
  /// starts that clock.
  bool has_time(double share, double seconds = 0);

  RunContext& context_;
  double seconds_ = INFINITY;
  Stopwatch watch_;
  BatchStatistics statistics_;
};

}  // namespace ergomf
