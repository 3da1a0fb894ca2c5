#pragma once

#include "problem/problem.hpp"

namespace ergomf {

/// A copy of the problem's model. It has the observables where neither method of wider models could measure them: where
/// m is read, and more axes are joined than elements take.
Model model_to_solve(const Problem& problem);

}  // namespace ergomf
