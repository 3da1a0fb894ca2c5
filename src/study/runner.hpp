#pragma once

#include <optional>
#include <string>

#include "io/run_result.hpp"
#include "study/study.hpp"
#include "support/log.hpp"
#include "support/stopwatch.hpp"

namespace ergomf {

struct RunnerOptions {
  Path folder;
  std::string device = "auto";
  /// The words that start a run on several ranks, with {ranks} for their number.
  std::string launcher;
  Stopwatch since_start;
  std::optional<double> max_seconds;  ///< For all runs together.
};

constexpr const char* given_file = "given.toml";
constexpr const char* log_file = "log.txt";

/// What a run of a study has left in its folder.
struct RunState {
  std::optional<Status> status;  ///< None if it has yet to end.
  std::optional<RunResult> result;
  std::string failure;
};

/// A result from another number of ranks than was asked for counts as a failure.
RunState stored_state(const Path& folder, Index ranks);

/// Solves one run of a study in a process of its own, unless it is finished. An interrupted one goes on.
/// A stop signal is passed on to it.
Status carry_out(const Study& study, Index index, const RunnerOptions& options, Log& log);

}  // namespace ergomf
