#pragma once

#include "equations/residual_evaluator.hpp"
#include "planning/plan.hpp"

namespace ergomf {

/// What the networks' own error does to λ, from the residuals that they leave. docs/error-bar.md derives it.
double network_error(const Plan& plan, const BatchStatistics& reading);

/// The error in λ that the tolerance allows.
double allowed_error(const Plan& plan, double lambda);

}  // namespace ergomf
