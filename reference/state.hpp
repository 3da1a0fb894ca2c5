#pragma once

#include <vector>

#include "solution/periodic_grid.hpp"

namespace ergomf::reference {

/// A solution, or a guess, on a whole grid. Every rank holds it.
struct State {
  PeriodicGrid grid;
  double kappa = 0;
  double lambda = 0;
  double cost = 0;
  std::vector<double> p;  ///< With mean 0.
  std::vector<double> n;  ///< ν·volume, with mean 1.

  /// The size of the residual that is left, where Newton's method could not remove it.
  double defect = 0;

  static State flat(const PeriodicGrid& grid, double kappa);
  /// On another grid, by polynomials through `width` nodes of p and of log n.
  State resampled(const PeriodicGrid& other, Index width) const;
  /// Restores both means. Densities that are lost in rounding are raised to 1e-14 of the largest.
  void normalise();
};

}  // namespace ergomf::reference
