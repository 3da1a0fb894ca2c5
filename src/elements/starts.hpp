#pragma once

#include "elements/equations.hpp"
#include "model/initial_guess.hpp"

namespace ergomf::elements {

// Each start has the mean fields of its density.

State even_start(const Equations& equations, Index degree);

/// On the meshes of a state, with each population gathered in one place. The first few numbers put all at the same
/// share of each axis and of each price's range, and the rest scatter them.
State gathered_start(const Equations& equations, State state, Index number);

State guessed_start(const Equations& equations, Index degree, const InitialGuess& guess);

}  // namespace ergomf::elements
