#pragma once

#include <vector>

#include "solution/solution.hpp"

namespace ergomf {

/// Points drawn from ν, of equal weight, one after another. The same seed gives the same points.
std::vector<double> draw_samples(Solution& solution, Index count, Index seed);

}  // namespace ergomf
