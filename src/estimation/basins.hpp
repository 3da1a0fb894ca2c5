#pragma once

#include "estimation/estimates.hpp"

namespace ergomf {

/// A crowd ν u² costs λ + ∫ ν (c |∇u|² + r u²) / ∫ ν u², where r is the HJB residual and c = 2κ²/b0². This takes u as
/// the basin of each peak of ν in turn, lowers that cost on a product of rules, and returns the basin that gains most
/// by the differences in r between the basins. The evaluator must have read the solution.
OtherWells cheapest_basin(const Subject& subject, ResidualEvaluator& evaluator, const AxisRules& rules);

}  // namespace ergomf
