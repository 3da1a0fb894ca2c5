#pragma once

#include <istream>
#include <optional>
#include <string>
#include <vector>

namespace ergomf {

using NumberTable = std::vector<std::vector<double>>;

/// The rows of a CSV file, without its titles, comments, header and columns of labels. docs/expressions.md lists what
/// it takes. `header` says whether the first row names the columns, if the user has told.
/// What is ambiguous throws InputError, with the line, the cause and the fix.
NumberTable read_table(std::istream& input, const std::string& name, std::optional<bool> header = {});

}  // namespace ergomf
