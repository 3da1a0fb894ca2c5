#pragma once

#include "solution/solution.hpp"

namespace ergomf {

/// x → ±x + shift. Where a population breaks a symmetry of its model, two solvers may end at images of each other.
struct Motion {
  double sign = 1;
  std::vector<double> shift;

  /// The values of Solution::evaluate for the image of a solution.
  std::vector<double> evaluate(Solution& solution, std::vector<double> points) const;
};

/// The motion with the given sign that brings the strongest wave of each of the other's marginals into phase with
/// the solution's.
Motion align(Solution& solution, Solution& other, double sign);

}  // namespace ergomf
