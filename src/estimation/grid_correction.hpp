#pragma once

#include <optional>

#include "estimation/estimates.hpp"

namespace ergomf {

/// What the residual r does to λ and to the cost. The true density is u² ν, where, with F the coupling's term,
///
///   r + F(u² ν) − F(ν) − 2 (κ²/b0²) ∇·(ν∇u) / (ν u) = λ_true − λ,     ∫ u² ν = 1.
///
/// Newton's method solves this by finite volumes on two grids. Their error is a small share of a small correction.
struct GridCorrection {
  double lambda = 0;
  double cost = 0;
  double grid_error = 0;
  double iteration_error = 0;
};

/// For a Gibbs density in the plane, under a local coupling that does not fall with m. Otherwise nothing, as also where
/// the step is not small. The evaluator must have read the solution.
std::optional<GridCorrection> correct_on_grid(const Subject& subject, ResidualEvaluator& evaluator, double lambda,
                                              Poll poll);

}  // namespace ergomf
