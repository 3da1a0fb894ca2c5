#pragma once

#include <vector>

#include "report/figure.hpp"
#include "solution/solution.hpp"
#include "support/log.hpp"

namespace ergomf {

/// ν, p and the control: curves in one dimension, heat maps and slices in two, and above that marginals,
/// correlations and slices. The reference, which may be null, is laid over them.
std::vector<Figure> field_figures(Solution& solution, Solution* reference, Log& log);

}  // namespace ergomf
