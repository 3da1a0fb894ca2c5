#pragma once

#include <petscdmda.h>

#include <array>
#include <vector>

#include "reference/petsc.hpp"
#include "solution/periodic_grid.hpp"

namespace ergomf::reference {

using OwnedVec = Owned<Vec, VecDestroy>;

/// How a grid is halved for multigrid, and cut for the ranks. A small grid uses fewer ranks than there are.
struct Partition {
  Partition(const PeriodicGrid& grid, Index available_ranks);

  Index levels = 1;
  Index coarsest;
  std::array<Index, 3> cuts{1, 1, 1};

  Index ranks() const { return cuts[0] * cuts[1] * cuts[2]; }
};

/// A periodic DMDA with the two unknowns (p, n) at each node.
class Mesh {
 public:
  Mesh(const PeriodicGrid& grid, const Partition& partition, const Ranks& ranks);

  const PeriodicGrid& grid() const { return grid_; }
  const Partition& partition() const { return partition_; }
  const Ranks& ranks() const { return ranks_; }
  DM dm() const { return dm_; }

  /// This rank's nodes, in the order of a global vector, and the place of each in the whole grid.
  Index owned() const { return length(places_); }
  Index place(Index node) const { return places_[node]; }
  /// Where the k-th node of a node's star lies in a vector with ghosts.
  Index ghosted(Index node, Index k) const { return centres_[node] + offsets_[k]; }

  /// One unknown of this rank's array, on the whole grid.
  std::vector<double> gather(const double* values, Index unknown) const;
  /// Turns sums over this rank's nodes into means over the grid.
  void average(std::vector<double>& sums) const;

 private:
  PeriodicGrid grid_;
  Partition partition_;
  Ranks ranks_;
  Owned<DM, DMDestroy> dm_;
  std::vector<Index> places_, centres_, offsets_{0};
};

/// The values of a vector on this rank, for the length of a scope.
template <class T>
class Access {
 public:
  explicit Access(Vec vector) : vector_(vector) {
    if constexpr (std::is_const_v<T>) check(VecGetArrayRead(vector, &data_));
    if constexpr (!std::is_const_v<T>) check(VecGetArray(vector, &data_));
  }
  Access(const Access&) = delete;
  Access& operator=(const Access&) = delete;
  ~Access() {
    if constexpr (std::is_const_v<T>) VecRestoreArrayRead(vector_, &data_);
    if constexpr (!std::is_const_v<T>) VecRestoreArray(vector_, &data_);
  }

  operator T*() const { return data_; }

 private:
  Vec vector_;
  T* data_ = nullptr;
};

}  // namespace ergomf::reference
