#pragma once

#include "reference/newton.hpp"

namespace ergomf::reference {

/// Newton's method, and if that fails, implicit steps with less and less inverse_time_step. They come to rest where a
/// broken symmetry makes the Jacobian nearly singular. `feedback` bounds how concave the cost may be.
std::optional<State> settle(Newton& newton, State guess, double feedback);

/// Raises κ until Newton's method converges from the guess, and then lowers it step by step to the target.
/// Returns the solution at the least κ that it reached, if any.
std::optional<State> lower_noise(Newton& newton, State guess, double target, double feedback);

/// The cheapest of a solution and of those reached from perturbations of it, by implicit steps down the gradient of
/// the cost. Such steps leave a saddle.
State find_least_cost(Newton& newton, const State& solution, double feedback);

}  // namespace ergomf::reference
