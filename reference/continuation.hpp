#pragma once

#include "reference/newton.hpp"

namespace ergomf::reference {

/// Implicit steps of ∂ log ν/∂t = −(the HJB residual), each as long as moves the density by a set distance, and then
/// Newton's method. For a planner they descend the cost, so they leave a saddle. They also come to rest where a
/// symmetry makes the Jacobian singular. They end with nothing on coming close to one of the known attractors, or after
/// so many failed steps.
std::optional<State> relax(Newton& newton, State state, double inverse_time_step,
                           const std::vector<State>& attractors = {}, Index failures = 8);

/// Newton's method; from a close guess, relaxation; and if those fail, an easier model and from there step by step.
/// Returns the solution with the least ease that it reached, if any.
std::optional<State> reach(Newton& newton, const State& guess, bool is_close);

}  // namespace ergomf::reference
