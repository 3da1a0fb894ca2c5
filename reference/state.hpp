#pragma once

#include <vector>

#include "reference/grid.hpp"

namespace ergomf::reference {

/// A solution, or a guess, on a whole grid. Every rank holds it.
struct State {
  Grid grid;
  std::vector<double> p;
  std::vector<double> log_nu;
  std::vector<double> moments{};
  /// 1 for the model itself. More stands for a model with that many times its κ, and with softer kinks.
  double ease = 1;
  double lambda = 0;
  double cost = 0;
  /// The mean size of the terms in p under ν: the scale of λ, whatever constant is added to the costs.
  double effort = 0;
  /// How far the residual that is left may move λ.
  double defect = 0;
  /// How far kinks that the grid does not follow may move it. See roughness_of().
  double roughness = 0;

  Index size() const { return grid.size(0); }
  /// On another grid, by polynomials through `width` nodes.
  State resampled(const Grid& other, Index width) const;
  /// Gives ν the mass 1, and p the mean 0: under ν if any axis is `space`.
  void normalise();
  /// The mass in each cell.
  std::vector<double> masses() const;
};

/// Hellinger's distance between the densities of two states on one grid: 1 if they do not overlap.
double distance(const State& a, const State& b);

}  // namespace ergomf::reference
