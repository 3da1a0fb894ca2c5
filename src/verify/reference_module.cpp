#include "verify/reference_module.hpp"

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

}  // namespace

std::optional<std::string> why_no_reference_solver(const Ranks& ranks) try {
  load_module(ranks);
  return std::nullopt;
} catch (const InputError& error) {
  return error.what();
}

Outcome solve_reference_in_memory(const Problem& problem, const ReferenceRequest& request,
                                  const std::optional<InitialGuess>& initial, const Ranks& ranks, Log& log) {
  return load_module(ranks).solve_in_memory(problem, request, initial, ranks, log);
}

RunResult solve_reference(const Document& document, const ReferenceRequest& request, const Ranks& ranks, Log& log) {
  return load_module(ranks).solve(document, request, ranks, log);
}

}  // namespace ergomf
