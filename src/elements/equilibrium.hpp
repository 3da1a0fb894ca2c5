#pragma once

#include <optional>

#include "elements/system.hpp"

namespace ergomf::elements {

/// Called before each step, with its nominal seconds. It may throw.
using Poll = FunctionRef<void(double)>;

/// The means of a solution, and how far the last iteration moved them.
struct Equilibrium {
  Vector means;
  Vector doubt;
};

/// Howard's policy iteration, with what the agents see held fixed. A control with two wells would make its next
/// step exponentially large, so a step that raises the residual by much is taken again in a shorter pseudo-time.
bool best_response(System& system, State& state, Poll poll);

/// Newton's method, from a state near a solution, until a step changes less than `aim` or has met the rounding.
/// On failure the state is as it was.
std::optional<Equilibrium> newton(System& system, State& state, double aim, Poll poll);

/// From a best response, by implicit steps of the dynamics in which what is seen relaxes to what is made. The steps
/// grow until they are Newton's. With `gently` they begin short, and so lead away from unstable solutions.
std::optional<Equilibrium> relax(System& system, State& state, double aim, bool gently, Poll poll);

/// The change of z by which a change of the defect is undone, at the last linearisation.
Vector undoing(const System& system, const Vector& defect);

}  // namespace ergomf::elements
