#include "verify/reference_module.hpp"

#include "support/error.hpp"
#include "support/module.hpp"

namespace ergomf {
namespace {

const ReferenceModule& load_module(const Ranks& ranks) {
  const ReferenceModule* module = nullptr;
  ranks.on_each([&] {
    if (!has_reference_solver()) fail("this ergomf was built without PETSc, which the reference solver needs");
    module = static_cast<const ReferenceModule*>(load_symbol(module_path("reference"), "ergomf_reference_module"));
  });
  return *module;
}

}  // namespace

bool has_reference_solver() { return exists(module_path("reference")); }

Outcome solve_reference_in_memory(const Problem& problem, const ReferenceRequest& request,
                                  const std::optional<InitialGuess>& initial, const Ranks& ranks, Log& log) {
  return load_module(ranks).solve_in_memory(problem, request, initial, ranks, log);
}

RunResult solve_reference(const Document& document, const ReferenceRequest& request, const Ranks& ranks, Log& log) {
  return load_module(ranks).solve(document, request, ranks, log);
}

}  // namespace ergomf
