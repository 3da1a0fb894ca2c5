#include "run/solve_to_folder.hpp"

#include "run/checkpoint.hpp"
#include "run/device_choice.hpp"
#include "run/folder_writer.hpp"
#include "run/progress_display.hpp"
#include "run/stop.hpp"
#include "selftest/selftest.hpp"
#include "solution/initial_guess.hpp"

namespace ergomf {

Outcome solve_to_folder(const Document& document, const SolveRequest& request, const Ranks& ranks, Log& log) {
  std::optional<Problem> problem(document);
  RunFolder folder(request.folder, ranks);
  SolveOptions options{
      request.observers, {}, request.folder.resume ? read_checkpoint(folder, log) : std::nullopt, request.since_start};
  if (options.checkpoint) problem.emplace(problem_to_resume(*options.checkpoint, document));
  options.initial = request.initial ? request.initial : load_initial_guess(*problem, ranks);
  const Plan plan(*problem, ranks, options.initial ? Plan::Methods::collocation : Plan::Methods::any);
  const std::unique_ptr<Device> device = select_device_for(plan, request.device, ranks);
  if (device->kind() == "cuda") require_sound_device(*device);

  FolderWriter writer(folder, document);
  ProgressDisplay display(log);
  TimeLimit limit(request.since_start, request.max_seconds);
  SignalWatcher signals;
  options.observers.insert(options.observers.end(), {&writer, &display, &limit, &signals});
  Outcome outcome = solve(plan, *device, options);
  writer.finish(outcome);
  return outcome;
}

}  // namespace ergomf
