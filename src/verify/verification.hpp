#pragma once

#include <cmath>
#include <string>
#include <vector>

#include "support/files.hpp"

namespace ergomf {

/// What verification.json holds. A figure that does not apply is NaN.
struct Verification {
  struct Row {
    std::string against;
    std::string quantity;
    double difference = NAN;
    double allowed = NAN;
    double value = NAN;
    double error = NAN;
    double other = NAN;
    double other_error = NAN;

    bool passes() const { return difference <= allowed; }
  };

  double tolerance = 0;
  std::vector<Row> rows;
  std::vector<std::string> notes;

  bool passes() const;
  /// The heading, and then each row, as text.
  std::vector<std::vector<std::string>> cells() const;
  std::string verdict() const;
  std::string table() const;
  std::string to_json() const;
};

Verification read_verification(const Path& folder);

}  // namespace ergomf
