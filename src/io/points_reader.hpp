#pragma once

#include <optional>
#include <vector>

#include "support/delimited.hpp"
#include "support/line_reader.hpp"

namespace ergomf {

/// Streams points from a table as spreadsheets, NumPy and MATLAB save it. docs/commands.md lists what it takes.
/// What is ambiguous throws InputError, with the line, the cause and the fix.
class PointsReader {
 public:
  PointsReader(std::istream& input, std::string name, Index dimension);

  /// Up to `most` further points, one after another. Empty at the end.
  std::vector<double> read(Index most);

 private:
  bool starts_data(std::string_view line) const;
  /// Below the names of the columns, every line is data.
  bool follows_header(std::string_view line) const;
  void choose_columns(std::string_view first_row);
  /// The column of each coordinate, if the names tell.
  std::optional<std::vector<Index>> named_columns(const Fields& names) const;
  /// Adds the further lines of a quoted cell that has line breaks.
  void complete_row(std::string& line);
  void parse_row(std::string_view line, std::vector<double>& points);
  double parse_field(const std::string& field, Index column);
  [[noreturn]] void reject(const std::string& cause) const;

  LineReader lines_;
  Index dimension_;
  /// The last few lines above the data, one of which may name the columns.
  std::vector<std::string> headings_;
  char separator_ = 0;
  NumberReader numbers_;
  Index width_ = 0;
  std::vector<Index> columns_;
};

}  // namespace ergomf
