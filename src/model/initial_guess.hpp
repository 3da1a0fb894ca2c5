#pragma once

#include <functional>
#include <span>
#include <vector>

namespace ergomf {

/// Where a solve starts. Each function gives a value for each point, and either may be empty.
struct InitialGuess {
  using Field = std::function<std::vector<double>(std::span<const double> points)>;
  Field p;
  Field log_nu;  ///< Up to a constant.
};

}  // namespace ergomf
