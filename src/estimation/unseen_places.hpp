#pragma once

#include "estimation/estimates.hpp"

namespace ergomf {

/// What λ may owe to the places that an estimate's points miss. It tries Gaussians of many widths about each landmark.
/// One that does better than the solution, against the same crowd, shows λ to be too high by at least its gain. One
/// that the points did not hit adds its share of the mean of the residual. The evaluator must have read the solution.
double error_from_unseen_places(const Subject& subject, ResidualEvaluator& evaluator, double points, Poll poll);

}  // namespace ergomf
