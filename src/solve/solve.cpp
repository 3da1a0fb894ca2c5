#include "solve/solve.hpp"

#include <cmath>

#include "solve/run_context.hpp"

namespace ergomf {
namespace {

/// Where meshes stall or lose the density, a series may still fit. Its answer counts if it is narrower and within the
/// meshes' bars, or converges where they have none.
Outcome solve_by_lines_first(RunContext& context) {
  constexpr double bars = 3;
  Outcome lines = solve_by_lines(context);
  RunResult& first = lines.result;
  const bool has_escaped = first.status == Status::failed;
  if ((first.status != Status::stalled && !has_escaped) || !context.plan.may_hand_over()) return lines;
  context.observers.on_note("the meshes fall short, and collocation may do better");
  const Plan plan(context.plan.problem(), context.device.ranks(), Plan::Methods::collocation);
  RunContext own(context, plan);
  own.journal = {};
  Outcome series = solve_by_collocation(own);
  const RunResult& second = series.result;
  if (has_escaped ? second.status == Status::converged
                  : second.status != Status::failed && second.lambda_error < first.lambda_error &&
                        std::abs(second.lambda - first.lambda) <= bars * (first.lambda_error + second.lambda_error))
    return series;
  if (second.status == Status::interrupted) {
    first.status = second.status;
    first.reason = second.reason;
  } else {
    context.announce();
    context.observers.on_checkpoint(context.checkpoint(), lines.history);
  }
  return lines;
}

}  // namespace

Outcome solve(const Plan& plan, Device& device, const SolveOptions& options) {
  RunContext context(plan, device, options);
  Outcome outcome = plan.is_wider()                            ? solve_wider(context)
                    : plan.settings().method != Method::policy ? solve_by_collocation(context)
                    : plan.is_solved_by_lines()                ? solve_by_lines_first(context)
                                                               : solve_by_policy_iteration(context);
  if (!plan.is_wider()) {
    add_stored_moments(plan.problem().model, outcome);
    add_means(context, outcome);
  }
  outcome.result.seconds = context.seconds();
  return outcome;
}

}  // namespace ergomf
