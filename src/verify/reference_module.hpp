#pragma once

#include <optional>
#include <string>
#include <vector>

#include "io/run_folder.hpp"
#include "problem/document.hpp"
#include "support/log.hpp"

namespace ergomf {

struct ReferenceRequest {
  FolderRequest folder;
  /// The nodes along each axis of the finest grid. Without it, grids are refined until the tolerance is met.
  std::optional<Index> grid;
  bool upwind = false;
  std::vector<std::string> petsc_options;
  Stopwatch since_start;
};

/// What reference/ offers, under the symbol `ergomf_reference_module`.
struct ReferenceModule {
  RunResult (*solve)(const Document& document, const ReferenceRequest& request, const Ranks& ranks, Log& log);
};

bool has_reference_solver();

/// Solves by finite differences and writes the run's folder. Every rank calls it, after MPI has started.
RunResult solve_reference(const Document& document, const ReferenceRequest& request, const Ranks& ranks, Log& log);

}  // namespace ergomf
