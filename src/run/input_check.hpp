#pragma once

#include "planning/plan.hpp"

namespace ergomf {

/// Reads what `solve` reads beyond the problem and its plan: [exact] and [initial]. Throws InputError.
void check_solvable(const Plan& plan);

}  // namespace ergomf
