#pragma once

#include "estimation/estimates.hpp"

namespace ergomf {

/// A rule covers the whole space only to the ends of its intervals. The mean of the HJB equation there leaves out the
/// flux κ ν ∂p through them, which a tail that falls as a power keeps large. Returns its size.
double error_from_extent(const Subject& subject, ResidualEvaluator& evaluator);

}  // namespace ergomf
