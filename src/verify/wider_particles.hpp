#pragma once

#include <vector>

#include "solution/wider_solution.hpp"
#include "support/statistics.hpp"

namespace ergomf {

/// The model's means over particles that begin in the solution's density and follow its control, on the true domain and
/// with the true noise. It shares only the formulas with the solvers. A `coarseness` of 2 doubles the time step.
///
/// Last comes the cost less the change of p over the run, which has the mean 0 and most of the noise.
std::vector<Estimate> simulate_wider(const WiderModel& model, WiderSolution& solution, Index coarseness);

}  // namespace ergomf
