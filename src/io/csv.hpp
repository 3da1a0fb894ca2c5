#pragma once

#include <fmt/format.h>

#include <cmath>
#include <string>

#include "support/text.hpp"

namespace ergomf {

/// A leading quote mark keeps a spreadsheet from running a text as a formula.
inline std::string csv_text(const std::string& text) {
  if (parse_number(text)) return text;
  const bool formula = text.find_first_of("=+-@\t\r") == 0;
  return (formula ? "\"'" : "\"") + replaced(text, "\"", "\"\"") + "\"";
}

inline std::string csv_number(double value) { return std::isnan(value) ? "" : fmt::format("{}", value); }

}  // namespace ergomf
