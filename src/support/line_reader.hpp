#pragma once

#include <istream>
#include <string>

#include "support/index.hpp"

namespace ergomf {

/// Streams the lines of a text file as UTF-8. It reads UTF-8, UTF-16 and UTF-32, with or without a byte-order
/// mark, takes bytes that are not UTF-8 as Windows-1252, and ends a line at LF, CRLF or CR.
class LineReader {
 public:
  LineReader(std::istream& input, std::string name);

  /// False at the end of the input.
  bool next(std::string& line);
  Index line_number() const { return line_number_; }
  const std::string& name() const { return name_; }

 private:
  int next_byte();
  /// The next code unit, or -1 at the end.
  std::int64_t next_unit();
  void decode(std::string& line) const;

  std::streambuf& input_;
  std::string name_;
  std::string lookahead_;
  std::size_t unit_bytes_ = 1;
  bool big_endian_ = false;
  bool after_return_ = false;
  Index line_number_ = 0;
};

/// The whole of a small text file as UTF-8 with LF line ends.
std::string read_text(std::istream& input, const std::string& name);

}  // namespace ergomf
