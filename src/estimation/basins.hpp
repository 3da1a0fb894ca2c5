#pragma once

#include "estimation/estimates.hpp"

namespace ergomf {

/// A crowd ν u² costs λ + ∫ ν (c |∇u|² + r u²) / ∫ ν u², where r is the HJB residual and c = 2κ²/b0². This lowers that
/// cost on grids of doubling size, from u = 1 and from the basin of another peak of ν, and returns all that it saves.
/// The evaluator must have read the solution.
OtherWells weigh_basins(const Subject& subject, ResidualEvaluator& evaluator, double negligible, Poll poll);

}  // namespace ergomf
