#pragma once

#include <cmath>

#include "support/index.hpp"

namespace ergomf {

/// The most points that a Gauss-Newton step takes unasked. It then costs seconds.
constexpr Index full_batch = 8192;

/// How well that many points cover a domain. Choices that would otherwise go by the dimension go by this.
enum class Coverage {
  sparse,  ///< Only samples of ν say anything.
  coarse,  ///< A grid integrates the first few harmonics along every axis.
  fine,    ///< A grid resolves the solution.
  line,    ///< There are points enough to resolve anything, by local refinement.
};

inline Coverage coverage_of(Index dimension) {
  constexpr double coarse_nodes = 8;
  constexpr double fine_nodes = 64;
  constexpr double line_nodes = 1024;
  const double nodes = std::pow(static_cast<double>(full_batch), 1 / static_cast<double>(dimension));
  return nodes >= line_nodes     ? Coverage::line
         : nodes >= fine_nodes   ? Coverage::fine
         : nodes >= coarse_nodes ? Coverage::coarse
                                 : Coverage::sparse;
}

}  // namespace ergomf
