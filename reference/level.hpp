#pragma once

#include "reference/newton.hpp"

namespace ergomf::reference {

/// The sizes to solve on, coarsest first: the finest times 1, 3/4, 1/2, 3/8, ...
std::vector<Index> grid_sizes(Index dimension, Index finest);

/// A bound on the bytes that each rank needs for a grid.
double memory_per_rank(const Model& model, Index size, Index ranks);

/// What came of the work on one grid.
struct Level {
  std::vector<State> states;
  double kernel_error = 0;
  /// See Survey::Averages.
  std::vector<double> unseen;
};

/// Does the work on as many ranks as the grid has room for. Every rank calls it, and learns the outcome and the tally.
Level work_on(const Region& region, const Grid& grid, const Ranks& ranks, Tally& tally,
              FunctionRef<std::vector<State>(Newton&)> work);

}  // namespace ergomf::reference
