#pragma once

#include "estimation/diffusing_chains.hpp"

namespace ergomf {

/// What the residual costs through modes that relax too slowly for its own autocovariance to show them, as the shares
/// of wells do. The slow modes are combinations of the longest waves along the axes, found from their covariances over
/// a lag. One with the gap g, on which the residual has the amplitude a, costs √(g²/4 + a²) − g/2, as two levels would.
/// The chains start from points of ν. The evaluator must have read the solution.
double cost_of_slow_modes(const Subject& subject, ResidualEvaluator& evaluator, const std::vector<double>& starts,
                          RandomKey key, Poll poll);

}  // namespace ergomf
