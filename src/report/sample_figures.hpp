#pragma once

#include <string>
#include <vector>

#include "domain/domain.hpp"
#include "report/figure.hpp"
#include "solution/solution.hpp"

namespace ergomf {

/// Marginals and pair correlations, with bands of two standard errors. The reference's sample may be empty.
std::vector<Figure> sample_figures(const Domain& domain, const WeightedPoints& sample, const WeightedPoints& reference);

/// What to show of an axis: all of a circle or a box, and of the whole line the part where the mass is.
Interval shown_interval(const Domain& domain, const WeightedPoints& sample, Index axis);

std::string position_label(Index axis, Index dimension);

}  // namespace ergomf
