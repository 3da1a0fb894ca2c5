#pragma once

#include <optional>

#include "io/run_folder.hpp"
#include "model/initial_guess.hpp"
#include "problem/problem.hpp"
#include "solve/solve.hpp"
#include "support/log.hpp"
#include "training/observer.hpp"

namespace ergomf {

struct SolveRequest {
  FolderRequest folder;
  std::string device = "auto";
  std::optional<double> max_seconds;
  Stopwatch since_start;
  /// Beside those for the folder, the log, signals and the time limit.
  std::vector<Observer*> observers;
  /// In place of the problem's [initial].
  std::optional<InitialGuess> initial;
  /// Whether a stop that comes while the run is planned may end the process.
  bool owns_process = false;
};

/// Plans, trains, estimates and writes the run's folder. Every rank calls it, and gets the same result.
Outcome solve_to_folder(const Document& document, const SolveRequest& request, const Ranks& ranks, Log& log);

}  // namespace ergomf
