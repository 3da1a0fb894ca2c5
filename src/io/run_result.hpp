#pragma once

#include <string>
#include <vector>

#include "solve/run_result.hpp"

namespace ergomf {

const char* status_name(Status status);
int exit_code(Status status);

std::string to_json(const RunResult& result);
/// A heading, and a row for each listed solution.
std::vector<std::vector<std::string>> solution_cells(const RunResult& result);
/// A few lines for a person.
std::string summary(const RunResult& result);
/// Throws InputError.
RunResult read_result(const Path& folder);

}  // namespace ergomf
