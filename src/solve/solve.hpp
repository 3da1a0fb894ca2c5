#pragma once

#include <optional>
#include <vector>

#include "model/initial_guess.hpp"
#include "solve/run_result.hpp"
#include "support/stopwatch.hpp"
#include "training/observer.hpp"

namespace ergomf {

struct SolveOptions {
  std::vector<Observer*> observers;
  /// With one there is no search: the answer is the solution reached from it.
  std::optional<InitialGuess> initial;
  /// One that an observer was given, to go on from.
  std::optional<Archive> checkpoint;
  Stopwatch since_start;
  /// Whether the run is to check another. Elements then take other degrees.
  bool is_reference = false;
};

struct Outcome {
  RunResult result;
  /// One for each entry of result.solutions.
  std::vector<Archive> solutions;
  Table history;
};

/// Trains and estimates, in memory. Every rank of the device calls it, and gets the same outcome.
/// Throws InputError, before any observer is called, if the first networks do not fit in memory.
Outcome solve(const Plan& plan, Device& device, const SolveOptions& options);

}  // namespace ergomf
