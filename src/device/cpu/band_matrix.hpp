#pragma once

#include <span>
#include <vector>

#include "support/index.hpp"

namespace ergomf {

/// A symmetric matrix with no entry further than `reach` from its diagonal, and its Cholesky factor, by LAPACK.
class BandMatrix {
 public:
  /// All 0.
  void reset(Index size, Index reach);
  /// The entry at (i, j), which is also that at (j, i).
  double& operator()(Index i, Index j) { return entries_[i < j ? i * reach_ + j : j * reach_ + i]; }

  /// In place. False if it is not positive definite.
  bool factorise();
  /// With the factor, in place.
  void solve(std::span<double> values) const;

 private:
  Index size_ = 0;
  Index reach_ = 0;
  std::vector<double> entries_;
};

}  // namespace ergomf
