#include "run/wider_reference.hpp"

#include <cmath>
#include "device/cpu/cpu_device.hpp"
#include "problem/wider_reader.hpp"
#include "run/progress_display.hpp"
#include "solve/run_context.hpp"
#include "support/error.hpp"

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
  const Plan plan(problem, ranks, Plan::Methods::wider);
  if (!plan.has_elements())
    problem.document.reject("problem.dimension", "a grid takes up to 3 axes that are joined; use `ergomf solve`");
  CpuDevice device(ranks, 1);
  options.is_reference = true;
  Outcome outcome = solve(plan, device, options);
  outcome.result.command = "reference";
  return outcome;
}

std::optional<Outcome> better_by_elements(const Problem& problem, const RunResult& standing,
                                          const std::optional<InitialGuess>& initial, TimeLimit limit,
                                          const Ranks& ranks, Log& log) try {
  constexpr double bars = 3;
  log.line("finite differences fall short; trying spectral elements");
  Problem wider(problem.document);
  wider.wider = read_wider_model(wider.document);
  wider.warnings.clear();
  ProgressDisplay display(log);
  Outcome outcome = solve_wider_reference(wider, {.observers = {&display, &limit}, .initial = initial}, ranks);
  RunResult& found = outcome.result;
  const double slack = bars * (found.lambda_error + standing.lambda_error);
  const bool agrees = std::abs(found.lambda - standing.lambda) <= slack || found.cost < standing.cost - slack;
  if (found.status != Status::converged || !(agrees || standing.status == Status::failed)) return std::nullopt;
  found.warnings.emplace_back("finite differences fell short, so spectral elements were used");
  return outcome;
} catch (const InputError& error) {
  log.line(error.what());
  return std::nullopt;
}

}  // namespace ergomf
