#include "run/solve_to_folder.hpp"

#include <cmath>

#include "run/checkpoint.hpp"
#include "run/device_choice.hpp"
#include "run/folder_writer.hpp"
#include "run/progress_display.hpp"
#include "run/stop.hpp"
#include "run/watchdog.hpp"
#include "selftest/selftest.hpp"
#include "solution/initial_guess.hpp"

namespace ergomf {
namespace {

/// Hears a stop until the run first asks its observers, and so has something to save.
class EarlyStop final : public Observer {
 public:
  EarlyStop(const SolveRequest& request, RunFolder& folder) {
    if (!request.owns_process) return;
    watchdog_.emplace(folder.ranks(), request.since_start, request.max_seconds, [&](const std::string& reason) {
      folder.abandon({.command = "solve",
                      .status = Status::interrupted,
                      .reason = reason + " before the first step; add --resume to go on",
                      .lambda = NAN,
                      .lambda_error = NAN,
                      .cost = NAN,
                      .seconds = request.since_start.seconds(),
                      .ranks = folder.ranks().size()});
    });
  }
  void consult(double /*reserve*/, Requests& /*requests*/) override { watchdog_.reset(); }
  void on_checkpoint(const Archive& /*checkpoint*/, const Table& /*history*/) override { watchdog_.reset(); }

 private:
  std::optional<Watchdog> watchdog_;
};

}  // namespace

Outcome solve_to_folder(const Document& document, const SolveRequest& request, const Ranks& ranks, Log& log) {
  RunFolder folder(request.folder, ranks);
  EarlyStop early(request, folder);
  std::optional<Problem> problem(document);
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
  options.observers.insert(options.observers.end(), {&early, &writer, &display, &limit, &signals});
  Outcome outcome = solve(plan, *device, options);
  writer.finish(outcome);
  return outcome;
}

}  // namespace ergomf
