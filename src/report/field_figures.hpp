#pragma once

#include "report/figure.hpp"
#include "solution/solution.hpp"

namespace ergomf {

/// p, ν and the control: curves in one dimension, heat maps and slices in two, and slices and marginals above.
/// The reference, which may be null, is laid over them.
std::vector<Figure> field_figures(Solution& solution, Solution* reference);

}  // namespace ergomf
