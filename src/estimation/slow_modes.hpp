#pragma once

#include <algorithm>
#include <cmath>

#include "estimation/diffusing_chains.hpp"

namespace ergomf {

/// How far a link of this size between two levels that lie `gap` apart lowers the least eigenvalue.
inline double lowering_of_two_levels(double gap, double link) { return std::hypot(gap / 2, link) - gap / 2; }

/// The size of an estimate, less what so many standard errors would explain.
inline double beyond_chance(const Estimate& estimate, double errors) {
  return std::sqrt(std::max(0.0, std::pow(estimate.value, 2) - std::pow(errors * estimate.error, 2)));
}

/// What the residual costs through modes that relax too slowly for its own autocovariance to show them, as the shares
/// of wells do. The slow modes are combinations of the longest waves along the axes, found from their covariances over
/// a lag. One with the gap g, on which the residual has the amplitude a, costs √(g²/4 + a²) − g/2, as two levels would.
/// The chains start from points of ν. The evaluator must have read the solution.
double cost_of_slow_modes(const Subject& subject, ResidualEvaluator& evaluator, const std::vector<double>& starts,
                          RandomKey key, Poll poll);

}  // namespace ergomf
