#pragma once

#include <vector>

#include "planning/plan.hpp"
#include "training/start.hpp"

namespace ergomf {

/// Where a run starts from, in turn. There is one start unless the model may have several solutions. Then there are the
/// flat density, small random waves, crowds gathered at the potential's minima, and last the cheapest solution so far
/// with random waves added, which leaves it if it is unstable.
std::vector<Start> plan_starts(const Plan& plan, const std::optional<InitialGuess>& given);

}  // namespace ergomf
