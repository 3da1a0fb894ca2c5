#pragma once

#include <optional>
#include <string>
#include <vector>

#include "io/run_folder.hpp"
#include "problem/document.hpp"
#include "solve/solve.hpp"
#include "support/log.hpp"

namespace ergomf {

struct ReferenceRequest {
  FolderRequest folder;
  /// The nodes along each axis of the finest grid. Without it, grids are refined until the tolerance is met.
  std::optional<Index> grid;
  bool upwind = false;
  std::vector<std::string> petsc_options;
  Stopwatch since_start;
  std::optional<double> max_seconds;
  /// It then ends if the first seconds do not give a rough solution.
  bool is_brief = false;
};

/// What reference/ offers, under the symbol `ergomf_reference_module`.
struct ReferenceModule {
  RunResult (*solve)(const Problem& problem, const ReferenceRequest& request, const Ranks& ranks, Log& log);
  Outcome (*solve_in_memory)(const Problem& problem, const ReferenceRequest& request,
                             const std::optional<InitialGuess>& initial, const Ranks& ranks, Log& log);
};

/// Nothing, if its module loads on every rank.
std::optional<std::string> why_no_reference_solver(const Ranks& ranks);
inline bool has_reference_solver() { return !why_no_reference_solver(Ranks()); }

/// Solves by finite differences, and ignores the request's folder. Every rank calls it, and gets the same outcome.
/// It starts MPI and PETSc if they have not been started, and leaves them running for the next call.
Outcome solve_reference_in_memory(const Problem& problem, const ReferenceRequest& request,
                                  const std::optional<InitialGuess>& initial, const Ranks& ranks, Log& log);

/// The same from the document's [initial], into the run's folder.
RunResult solve_reference(const Document& document, const ReferenceRequest& request, const Ranks& ranks, Log& log);

}  // namespace ergomf
