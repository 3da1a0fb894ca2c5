#include "verify/reference_module.hpp"

#include "support/error.hpp"
#include "support/module.hpp"

namespace ergomf {

bool has_reference_solver() { return exists(module_path("reference")); }

RunResult solve_reference(const Document& document, const ReferenceRequest& request, const Ranks& ranks, Log& log) {
  const ReferenceModule* module = nullptr;
  ranks.on_each([&] {
    if (!has_reference_solver()) fail("this ergomf was built without PETSc, which the reference solver needs");
    module = static_cast<const ReferenceModule*>(load_symbol(module_path("reference"), "ergomf_reference_module"));
  });
  return module->solve(document, request, ranks, log);
}

}  // namespace ergomf
