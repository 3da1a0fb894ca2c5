#pragma once

#include "equations/residual_evaluator.hpp"
#include "planning/plan.hpp"

namespace ergomf {

/// The residual over the slowest rate of plain diffusion.
double change_in_log_density(const Model& model, const BatchStatistics& statistics);

/// A guess at what the residuals do to λ, as if they relaxed at the slowest rate of plain diffusion. It costs nothing,
/// and only decides when the error is worth measuring.
double forecast_error(const Plan& plan, const BatchStatistics& statistics);

}  // namespace ergomf
