#pragma once

#include "estimation/estimates.hpp"

namespace ergomf {

/// With small noise, networks that keep to the wrong well, or share the crowd wrongly between wells, have a tiny
/// residual under ν. This measures what that costs on three or more axes. Without the time for that, the size of the
/// residual stands in. The evaluator must have read the solution.
OtherWells weigh_other_wells(const Subject& subject, ResidualEvaluator& evaluator, const std::vector<double>& crowd,
                             const BatchStatistics& mean, double negligible, double most_seconds, Poll poll);

}  // namespace ergomf
