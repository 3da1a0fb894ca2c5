#pragma once

#include <petscao.h>
#include <petscdmda.h>

#include <array>
#include <vector>

#include "reference/grid.hpp"
#include "reference/petsc.hpp"

namespace ergomf::reference {

using OwnedVec = Owned<Vec, VecDestroy>;
using OwnedMat = Owned<Mat, MatDestroy>;

/// How a grid is halved for multigrid, and cut for the ranks. A small grid uses fewer ranks than there are.
struct Partition {
  Partition(Index dimension, Index size, Index available_ranks);

  Index levels = 1;
  Index coarsest;
  std::array<Index, 3> cuts{1, 1, 1};

  Index ranks() const { return cuts[0] * cuts[1] * cuts[2]; }
};

/// A DMDA with the two unknowns (p, log ν) at each node.
class Mesh {
 public:
  Mesh(Grid grid, const Partition& partition, const Ranks& ranks);

  const Grid& grid() const { return grid_; }
  const Partition& partition() const { return partition_; }
  const Ranks& ranks() const { return ranks_; }
  DM dm() const { return dm_; }

  /// This rank's nodes, in the order of a global vector, and the place of each in the whole grid.
  Index owned() const { return length(places_); }
  Index place(Index node) const { return places_[node]; }
  /// Where the k-th node of a node's star lies in a vector with ghosts. Beyond a wall lies the node itself.
  Index ghosted(Index node, Index k) const { return stars_[node * (2 * grid_.dimension() + 1) + k]; }

  /// One unknown of this rank's array, on the whole grid.
  std::vector<double> gather(const double* values, Index unknown) const;
  /// For multigrid: to the level that is halved so many times, from the next coarser one.
  void make_interpolation(Index halvings, OwnedMat& matrix) const;

 private:
  void make_level(Index halvings, Owned<DM, DMDestroy>& dm) const;

  Grid grid_;
  Partition partition_;
  Ranks ranks_;
  Owned<DM, DMDestroy> dm_;
  std::vector<Index> places_, stars_;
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
