#pragma once

#include "objective/meter.hpp"
#include "solver/plan.hpp"

namespace ergomf {

/// What the networks' own error does to λ, from the residuals that they leave. docs/error-bar.md derives it.
double network_error(const Plan& plan, const Reading& reading);

/// The error in λ that the tolerance allows.
double allowed_error(const Plan& plan, double lambda);

}  // namespace ergomf
