#include "solve/solve.hpp"

#include "solve/run_context.hpp"

namespace ergomf {

Outcome solve(const Plan& plan, Device& device, const SolveOptions& options) {
  RunContext context(plan, device, options);
  Outcome outcome = plan.settings().method != Method::policy ? solve_by_collocation(context)
                    : plan.is_solved_by_lines()              ? solve_by_lines(context)
                                                             : solve_by_policy_iteration(context);
  outcome.result.seconds = context.seconds();
  return outcome;
}

}  // namespace ergomf
