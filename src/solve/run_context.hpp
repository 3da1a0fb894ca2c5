#pragma once

#include "estimation/estimates.hpp"
#include "solve/solve.hpp"
#include "training/journal.hpp"

namespace ergomf {

/// What every method of solving shares: the observers, the journal, the clock, and the frame of a checkpoint and of a
/// result.
class RunContext {
 public:
  RunContext(const Plan& own_plan, Device& own_device, const SolveOptions& own_options);
  /// The same run, going on under another plan.
  RunContext(const RunContext& earlier, const Plan& own_plan);

  const Plan& plan;
  Device& device;
  const SolveOptions& options;
  Observers observers;
  Journal journal;

  double seconds() const { return earlier_seconds_ + options.since_start.seconds(); }
  /// Tells the observers that the run begins.
  void announce();
  /// Throws an Interruption if an observer asks for a stop. Returns whether one asks for a checkpoint.
  /// Ending the run takes about `reserve` seconds.
  bool consult(double reserve);
  /// The same for short pieces of work that need no communication themselves.
  void poll(double reserve);

  /// With the problem and the journal, for a method to add its state to.
  Archive checkpoint();
  /// With the warnings of the problem, and all that the journal and the device say.
  RunResult result() const;

 private:
  double earlier_seconds_ = 0;
  bool has_begun_ = false;
};

/// The ending of a run that was stopped.
void mark_interrupted(const Interruption& stop, RunResult& result);

std::string warning_of_several(Index solutions);

/// The reason of a run whose density escapes.
constexpr const char* no_stationary_density =
    "the density spreads as far as it is let, so the model seems to have no stationary density. Add a potential that "
    "grows, or use a box";

// The methods.
Outcome solve_by_collocation(RunContext& context);
Outcome solve_by_lines(RunContext& context);
Outcome solve_by_policy_iteration(RunContext& context);
Outcome solve_wider(RunContext& context);

// For what any of the first three has found: the moments as its solution has them; and all means and sensitivities to
// the tolerance, if the problem asks for any.
void add_stored_moments(const Model& original, Outcome& outcome);
void add_means(RunContext& context, Outcome& outcome);

/// What collocation has reached.
struct Standing {
  Estimate cost;
  bool has_converged = false;
};
/// Policy iteration's answer to that.
struct Challenge {
  /// If it is narrower, or shows that cost to be wrong.
  std::optional<Outcome> better;
  /// Otherwise, what the wells that it has not ruled out may save.
  double doubt = 0;
};
/// A solution that meets the tolerance is only ever replaced by a cheaper one.
Challenge challenge_by_policy_iteration(RunContext& context, const Standing& standing);

}  // namespace ergomf
