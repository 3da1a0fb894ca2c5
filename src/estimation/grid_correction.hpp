#pragma once

#include <optional>

#include "estimation/estimates.hpp"

namespace ergomf {

/// What the residuals do to λ and to the cost, to all orders, from DefectEquations on grids of doubling size.
struct GridCorrection {
  double lambda = 0;
  double cost = 0;
  double grid_error = 0;
  double iteration_error = 0;
};

/// In the plane, for the constrained form. Nothing elsewhere, or where the correction is not small, or where two grids
/// take more than so many nominal seconds.
std::optional<GridCorrection> correct_on_grid(const Subject& subject, ResidualEvaluator& evaluator,
                                              double allowed_error, double most_seconds, Poll poll);

}  // namespace ergomf
