#pragma once

#include "model/interaction.hpp"
#include "reference/newton.hpp"

namespace ergomf::reference {

/// The sizes to solve on, coarsest first: the finest times 1, 3/4, 1/2, 3/8, ...
std::vector<Index> grid_sizes(Index dimension, Index finest);

/// A bound on the bytes that each rank needs for a grid.
double memory_per_rank(const Model& model, Index size, Index ranks);

/// Carries a solution from each grid to the next finer one.
class Refinement {
 public:
  Refinement(const Model& model, bool upwind, const Ranks& ranks);

  /// Every rank calls it, and learns the outcome. False if the model's own κ was not reached on this grid.
  bool solve_on(Index size);

  /// The last solution, which may be at a larger κ.
  const std::optional<State>& state() const { return state_; }
  const Tally& tally() const { return tally_; }
  double kernel_error() const { return kernel_error_; }
  /// Whether the search for the least cost left the branch of the coarser grids.
  bool changed_branch() const { return changed_branch_; }

 private:
  void work(const Mesh& mesh);
  void share_outcome();

  const Model& model_;
  Scheme scheme_;
  Ranks ranks_;
  double feedback_;
  /// Whether the search for the least cost is still to do.
  bool searching_;
  std::optional<State> state_;
  Tally tally_;
  double kernel_error_ = 0;
  bool changed_branch_ = false;
};

}  // namespace ergomf::reference
