#pragma once

#include "estimation/estimates.hpp"

namespace ergomf {

/// How much cheaper an agent could live where ν is thin: minus the least eigenvalue there of
///
///   u ↦ r u − 2 (κ²/b0²) ∇·(ν∇u)/ν,
///
/// on a grid, or along the axes through `point` where those are independent. A solution that keeps to the wrong one of
/// two wells has a tiny residual under ν, and only this shows it. It is 0 if below `negligible`, and for other models.
/// The evaluator must have read the solution.
double error_from_empty_wells(const Subject& subject, ResidualEvaluator& evaluator, const std::vector<double>& point,
                              double negligible, Poll poll);

/// Adds to the residual at some points what a millionth of the crowd would make them dearer. A place that then loses
/// its appeal, as under log m, does not move λ.
void add_newcomers(const Model& original, const std::vector<double>& points, const std::vector<double>& moments,
                   const std::vector<double>& log_nu, std::vector<double>& residual);

}  // namespace ergomf
