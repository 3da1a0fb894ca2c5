#pragma once

#include "model/initial_guess.hpp"
#include "reference/newton.hpp"

namespace ergomf::reference {

/// The distinct solutions on one grid besides the given one, cheapest first. They are reached from random densities,
/// from concentrated ones, along the most unstable mode of each solution found, and for a game from between two
/// solutions. Solutions with the same λ and cost count as one. `feedback` bounds how fast a perturbation can grow.
std::vector<State> search(Newton& newton, const std::optional<State>& known, double feedback);

/// The solution that the guess is, nearly, even if it is unstable; and else the one that it relaxes to.
std::optional<State> start_from(Newton& newton, const InitialGuess& initial, double feedback);

}  // namespace ergomf::reference
