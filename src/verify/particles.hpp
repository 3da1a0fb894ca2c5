#pragma once

#include <string>
#include <vector>

#include "parallel/ranks.hpp"
#include "solution/solution.hpp"
#include "support/log.hpp"
#include "support/statistics.hpp"

namespace ergomf {

/// The mean of cos or sin of so many turns over one axis's interval: a Fourier coefficient of its marginal.
struct Mode {
  Index coordinate;
  Index multiple;
  bool sine;

  double at(const double* x, const Domain& domain) const;
  std::string name() const;
};

/// The lowest modes of a few coordinates.
std::vector<Mode> watched_modes(Index dimension);

/// Long-run means over particles that follow the solution's control in the given model: the cost, then each mode on
/// the solution's domain. They start from `start`, move by Heun's scheme with Itô's noise, and walls reflect them. The
/// step is `coarseness` times a tenth of the fastest time scale. The ranks share them, and their number changes
/// nothing.
std::vector<Estimate> simulate_particles(const Model& model, Solution& solution, const WeightedPoints& start,
                                         Index coarseness, const Ranks& ranks, Log& log);

}  // namespace ergomf
