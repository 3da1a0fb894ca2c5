#include "verify/second_solve.hpp"

#include "device/cpu/cpu_device.hpp"
#include "solve/run_context.hpp"

namespace ergomf {

std::optional<SecondSolve> solve_again(Document document, const Estimate& lambda, const Ranks& ranks, Log& log) {
  for (const char* table : {"solver", "network", "penalty", "initial", "observables"}) {
    for (const std::string& name : document.keys_in(table)) document.erase(std::string(table) + "." + name);
  }
  CpuDevice device(ranks, threads_for_rank(ranks));
  const SolveOptions options;
  Document finer = document;
  constexpr double finest = 1e-8;
  constexpr double coarsest = 1e-4;
  finer.set("solver.tolerance", {std::clamp(lambda.error / (1 + std::abs(lambda.value)), finest, coarsest)});
  const Problem problem(finer);
  const Interaction interaction = analyse_interaction(problem.model);
  if (interaction.feedback > 0) return std::nullopt;
  if (AxisSplit(problem.model.copy()).is_separable()) {
    const Plan plan(problem, ranks);
    RunContext context(plan, device, options);
    if (plan.settings().method == Method::policy && plan.is_solved_by_lines()) {
      log.line("solving axis by axis");
      if (Outcome found = solve_by_lines(context); found.result.status != Status::failed)
        return {{true, std::move(found)}};
    }
  }
  if (interaction.present || !problem.model.moments.empty()) return std::nullopt;

  log.line("looking for a cheaper control");
  document.set("solver.method", {name_of(Method::policy)});
  const Problem named(document);
  const Plan plan(named, ranks);
  RunContext context(plan, device, options);
  std::optional<Outcome> better = challenge_by_policy_iteration(context, {{lambda.value, 0}, true}).better;
  return better ? std::optional(SecondSolve{false, std::move(*better)}) : std::nullopt;
}

}  // namespace ergomf
