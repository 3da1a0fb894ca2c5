#pragma once

#include <optional>

#include "io/run_folder.hpp"
#include "problem/problem.hpp"
#include "support/log.hpp"

namespace ergomf {

struct SolveRequest {
  FolderRequest folder;
  std::string device = "auto";
  std::optional<double> max_seconds;
  Stopwatch since_start;
};

/// Plans, trains, estimates and writes the run's folder. Every rank calls it, and gets the same result.
RunResult solve(const Document& document, const SolveRequest& request, const Ranks& ranks, Log& log);

}  // namespace ergomf
