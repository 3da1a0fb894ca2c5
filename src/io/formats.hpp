#pragma once

#include <string>

#include "support/error.hpp"
#include "support/index.hpp"

namespace ergomf {

/// The version that every JSON, CSV and HDF5 file carries. docs/files.md says what must happen when it changes.
constexpr Index stored_format = 6;

inline void check_stored_format(Index format, const std::string& file) {
  if (format > stored_format) fail("{}: format {} is from a later release of ergomf; please upgrade", file, format);
}

constexpr const char* result_file = "result.json";
constexpr const char* history_file = "history.csv";
constexpr const char* branches_file = "branches.csv";
constexpr const char* problem_file = "problem.toml";
constexpr const char* solution_file = "solution.h5";
constexpr const char* grid_description_file = "solution.xdmf";
constexpr const char* checkpoint_file = "checkpoint.h5";
constexpr const char* previous_checkpoint_file = "checkpoint.previous.h5";
constexpr const char* damaged_checkpoint_file = "checkpoint.damaged.h5";
constexpr const char* verification_file = "verification.json";
constexpr const char* summary_file = "summary.json";
constexpr const char* summary_table_file = "summary.csv";
constexpr const char* reference_folder = "reference";
constexpr const char* report_folder = "report";

/// The file of an entry of `solutions`, which count from 1.
inline std::string numbered_solution_file(Index number) {
  return number == 1 ? solution_file : fmt::format("solution-{}.h5", number);
}

}  // namespace ergomf
