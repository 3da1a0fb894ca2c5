#include "run/wider_reference.hpp"

#include "device/cpu/cpu_device.hpp"
#include "solve/run_context.hpp"

namespace ergomf {

void add_reference_means(const Problem& problem, Outcome& outcome, const Ranks& ranks) {
  add_stored_moments(problem.model, outcome);
  if (!problem.wider) return;
  const Plan plan(problem, ranks, Plan::Methods::wider);
  CpuDevice device(ranks, 1);
  const SolveOptions options{.is_reference = true};
  RunContext context(plan, device, options);
  add_means(context, outcome);
}

Outcome solve_wider_reference(const Problem& problem, SolveOptions options, const Ranks& ranks) {
  const Plan plan(problem, ranks);
  if (!plan.has_elements())
    problem.document.reject("problem.dimension", "a grid takes up to 3 axes that are joined; use `ergomf solve`");
  CpuDevice device(ranks, 1);
  options.is_reference = true;
  Outcome outcome = solve(plan, device, options);
  outcome.result.command = "reference";
  return outcome;
}

}  // namespace ergomf
