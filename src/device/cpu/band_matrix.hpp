#pragma once

#include <span>
#include <vector>

#include "support/index.hpp"

namespace ergomf {

/// A symmetric matrix whose entries lie within `reach` of the diagonal, on LAPACK.
class BandMatrix {
 public:
  BandMatrix(Index size, Index reach) : size_(size), reach_(reach), entries_(size * (reach + 1), 0) {}

  /// The entry, which is also its mirror image.
  double& operator()(Index i, Index j) { return i < j ? entries_[i * reach_ + j] : entries_[j * reach_ + i]; }
  /// Overwrites the matrix, and the right sides, which follow one another. False if it is not positive definite.
  bool solve(std::span<double> right_sides);

 private:
  Index size_;
  Index reach_;
  std::vector<double> entries_;
};

}  // namespace ergomf
