#include "api/embedding.hpp"

#include <algorithm>
#include <cmath>

#include "run/device_choice.hpp"
#include "run/progress_display.hpp"
#include "run/stop.hpp"
#include "selftest/selftest.hpp"
#include "solution/initial_guess.hpp"
#include "support/error.hpp"
#include "support/text.hpp"

namespace ergomf {

Outcome solve_in_memory(const Document& document, const SolveRequest& request, const Ranks& ranks, Log& log) {
  if (request.max_seconds && !(*request.max_seconds > 0))
    fail("the time limit must be positive, but is {}", *request.max_seconds);
  const Problem problem(document);
  SolveOptions options{.observers = request.observers,
                       .initial = request.initial ? request.initial : load_initial_guess(problem, ranks),
                       .since_start = request.since_start};
  const Plan plan(problem, ranks, options.initial ? Plan::Methods::collocation : Plan::Methods::any);
  const std::unique_ptr<Device> device = select_device_for(plan, request.device, ranks);
  if (device->kind() == "cuda") require_sound_device(*device);

  ProgressDisplay display(log);
  TimeLimit limit(request.since_start, request.max_seconds);
  options.observers.insert(options.observers.end(), {&display, &limit});
  Outcome outcome = solve(plan, *device, options);
  // No checkpoint is kept.
  outcome.result.reason = replaced(outcome.result.reason, "; add --resume to go on", "");
  return outcome;
}

InitialGuess checked_guess(const std::shared_ptr<Solution>& solution, const Document& problem) {
  const Index dimension = Problem(problem).model.dimension;
  if (solution->model().dimension != dimension)
    fail("initial: that solution has dimension {}, not {}", solution->model().dimension, dimension);
  return guess_from(solution);
}

void check_points(const Domain& domain, std::span<const double> points) {
  if (length(points) % domain.dimension() != 0)
    fail("{} coordinates are no whole number of points in dimension {}", points.size(), domain.dimension());
  if (!std::all_of(points.begin(), points.end(), [](double x) { return std::isfinite(x); }))
    fail("a coordinate is not finite");
  if (const std::optional<std::string> cause = domain.find_outside(points)) fail("{}", *cause);
}

api::Values values_at(Solution& solution, std::span<const double> points) {
  check_points(solution.model().domain, points);
  const std::vector<double> table = solution.evaluate(points);
  api::Values values;
  for (auto row = table.begin(); row != table.end(); row += solution.columns_with_control()) {
    values.p.push_back(row[Solution::p_column]);
    values.log_nu.push_back(row[Solution::log_nu_column]);
    values.nu.push_back(std::exp(values.log_nu.back()));
    values.alpha.insert(values.alpha.end(), row + Solution::control_column, row + solution.columns_with_control());
  }
  return values;
}

}  // namespace ergomf
