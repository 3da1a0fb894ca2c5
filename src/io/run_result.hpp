#pragma once

#include <map>
#include <string>
#include <vector>

#include "support/files.hpp"
#include "support/index.hpp"

namespace ergomf {

enum class Status { converged, completed, stalled, interrupted, failed };

const char* status_name(Status status);
int exit_code(Status status);

/// What result.json holds.
struct RunResult {
  Path folder;  ///< Where it is; not stored.
  std::string command;
  Status status = Status::failed;
  std::string reason;
  double lambda = 0;
  double lambda_error = 0;
  double cost = 0;
  Index steps = 0;
  double seconds = 0;
  double seconds_per_step = 0;
  Index ranks = 1;
  std::string device;
  std::vector<std::string> warnings;
  std::map<std::string, double> figures;
  std::map<std::string, std::string> choices;

  std::string to_json() const;
  /// A few lines for a person.
  std::string summary() const;
};

/// Throws InputError.
RunResult read_result(const Path& folder);

}  // namespace ergomf
