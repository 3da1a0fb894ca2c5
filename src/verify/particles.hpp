#pragma once

#include <string>
#include <vector>

#include "solution/solution.hpp"
#include "support/statistics.hpp"

namespace ergomf {

/// The mean of cos or sin of 2π·multiple·x/L, for one coordinate: a Fourier coefficient of its marginal.
struct Mode {
  Index coordinate;
  Index multiple;
  bool sine;

  double at(const double* x, double period) const;
  std::string name() const;
};

/// The lowest modes of a few coordinates.
std::vector<Mode> watched_modes(Index dimension);

/// Long-run means over particles that follow the solution's control in the given model: the cost, then each mode.
/// They start from `start`, and move by Heun's scheme. The step is `coarseness` times a tenth of the fastest time
/// scale.
std::vector<Estimate> simulate_particles(const Model& model, Solution& solution, const WeightedPoints& start,
                                         Index coarseness);

}  // namespace ergomf
