#pragma once

// The lines of a table of numbers, as spreadsheets, NumPy, R and MATLAB save it.

#include <string>
#include <string_view>
#include <vector>

#include "support/index.hpp"

namespace ergomf {

using Fields = std::vector<std::string>;

/// Whether the line holds nothing but separators. A lone "" is an empty cell, and no blank row.
bool is_blank_row(std::string_view line);
bool is_comment(std::string_view line);
/// Whether it starts with #N/A, #DIV/0! or the like, which must not pass for a comment.
bool is_spreadsheet_error(std::string_view line);
/// Without a comment that follows the data.
std::string_view without_comment(std::string_view line);

/// A comma separates only where nothing else does: otherwise it is a decimal mark.
char separator_of(std::string_view line);
/// Quotes protect a separator, and are dropped, as are empty fields at the end. A space as the separator stands for any
/// run of blanks.
Fields split_fields(std::string_view line, char separator);

/// With either decimal mark.
bool is_number(const std::string& field);
/// Whether the field is a number, a mistyped one or the mark of a missing one, and so no name.
bool stands_for_number(const std::string& field);

/// Whether a line under a header is a rule or a row of units. In a single column, a unit must stand in brackets.
bool is_annotation(std::string_view line);
/// Whether the row's label says that it sums the others.
bool is_total(const Fields& row);

/// Reads the numbers of one file, which must all have the same decimal mark.
class NumberReader {
 public:
  /// Throws InputError with the cause, but not the place. Columns count from 0.
  double read(const std::string& written, Index column);

 private:
  char decimal_mark_ = 0;
};

}  // namespace ergomf
