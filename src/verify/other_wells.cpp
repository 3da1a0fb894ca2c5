#include "verify/other_wells.hpp"

#include <algorithm>

#include "device/cpu/cpu_device.hpp"
#include "model/interaction.hpp"
#include "solve/run_context.hpp"
#include "solve/wells.hpp"

namespace ergomf {

std::optional<Estimate> find_cheaper_well(Document document, Solution& solution, std::span<const double> points,
                                          double lambda, const Ranks& ranks, Log& log) {
  for (const char* table : {"solver", "network", "penalty", "initial"}) {
    for (const std::string& name : document.keys_in(table)) document.erase(std::string(table) + "." + name);
  }
  document.set("solver.method", {name_of(Method::policy)});
  const Problem problem(document);
  if (analyse_interaction(problem.model).present || !problem.model.moments.empty()) return std::nullopt;
  const Plan plan(problem, ranks);

  constexpr Index most_points = 256;
  const Index d = problem.model.dimension;
  const auto log_density = [&](std::span<const double> at) {
    const std::vector<double> table = solution.evaluate(at);
    double least = INFINITY;
    for (Index i = Solution::log_nu_column; i < length(table); i += solution.columns())
      least = std::min(least, table[i]);
    return least;
  };
  const double thinnest = log_density(points.first(std::min(length(points), most_points * d)));
  const Survey survey = survey_wells(plan.model(), lambda, ranks);
  const bool has_empty_well = std::any_of(survey.minima.begin(), survey.minima.end(), [&](const Survey::Minimum& well) {
    return !(log_density(well.point) > thinnest);
  });
  if (!ranks.any(has_empty_well)) return std::nullopt;

  log.line("solving in a well that the solution leaves empty");
  CpuDevice device(ranks, threads_for_rank(ranks));
  const SolveOptions options;
  RunContext context(plan, device, options);
  const std::optional<Outcome> better = challenge_by_policy_iteration(context, {lambda, 0}).better;
  return better ? std::optional(Estimate{better->result.lambda, better->result.lambda_error}) : std::nullopt;
}

}  // namespace ergomf
