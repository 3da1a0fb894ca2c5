#pragma once

#include "io/run_result.hpp"
#include "study/study.hpp"
#include "support/log.hpp"

namespace ergomf {

struct RunnerOptions {
  Path folder;
  std::string device = "auto";
  /// The words that start a run on several ranks, with {ranks} for their number.
  std::string launcher;
};

/// The result in a run's folder, if it has one that can be read.
std::optional<RunResult> stored_result(const Path& folder);

/// Solves one run of a study in a process of its own, unless it is finished. An interrupted one goes on.
/// A stop signal is passed on to it.
Status carry_out(const Study& study, Index index, const RunnerOptions& options, Log& log);

}  // namespace ergomf
