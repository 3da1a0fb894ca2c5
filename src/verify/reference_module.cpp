#include "verify/reference_module.hpp"

#include "run/folder_writer.hpp"
#include "run/progress_display.hpp"
#include "run/stop.hpp"
#include "run/wider_reference.hpp"
#include "solution/initial_guess.hpp"
#include "support/error.hpp"
#include "support/module.hpp"

namespace ergomf {
namespace {

const ReferenceModule* find_module() {
  if (!exists(module_path("reference"))) fail("this ergomf was built without PETSc, which the reference solver needs");
  return static_cast<const ReferenceModule*>(load_symbol(module_path("reference"), "ergomf_reference_module"));
}

const ReferenceModule& load_module(const Ranks& ranks) {
  ranks.on_each([] { find_module(); });
  return *find_module();
}

Outcome by_elements(const Problem& problem, const ReferenceRequest& request, const std::optional<InitialGuess>& initial,
                    std::vector<Observer*> observers, const Ranks& ranks, Log& log) {
  if (request.grid || request.upwind || !request.petsc_options.empty())
    problem.document.reject(
        *problem.key_beyond_model,
        "its reference is by spectral elements, which take no --grid, --scheme or options of PETSc");
  ProgressDisplay display(log);
  TimeLimit limit(request.since_start, request.max_seconds);
  observers.insert(observers.end(), {&display, &limit});
  return solve_wider_reference(problem,
                               {.observers = observers, .initial = initial, .since_start = request.since_start}, ranks);
}

}  // namespace

std::optional<std::string> why_no_reference_solver(const Ranks& ranks) try {
  load_module(ranks);
  return std::nullopt;
} catch (const InputError& error) {
  return error.what();
}

Outcome solve_reference_in_memory(const Problem& problem, const ReferenceRequest& request,
                                  const std::optional<InitialGuess>& initial, const Ranks& ranks, Log& log) {
  if (problem.key_beyond_model) return by_elements(problem, request, initial, {}, ranks, log);
  return load_module(ranks).solve_in_memory(problem, request, initial, ranks, log);
}

RunResult solve_reference(const Document& document, const ReferenceRequest& request, const Ranks& ranks, Log& log) {
  const Problem problem(document);
  if (!problem.key_beyond_model) return load_module(ranks).solve(problem, request, ranks, log);
  RunFolder folder(request.folder, ranks);
  FolderWriter writer(folder, document);
  Outcome outcome = by_elements(problem, request, load_initial_guess(problem, ranks), {&writer}, ranks, log);
  writer.finish(outcome);
  return outcome.result;
}

}  // namespace ergomf
