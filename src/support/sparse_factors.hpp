#pragma once

#include <Eigen/SparseCore>
#include <memory>

#include "support/matrix.hpp"

namespace ergomf {

using Sparse = Eigen::SparseMatrix<double>;
using Entries = std::vector<Eigen::Triplet<double, Index>>;

Sparse sparse_of(Index rows, Index columns, const Entries& entries);

/// Solves with a generator, whose pattern is symmetric and whose diagonal gives good pivots.
class SparseFactors {
 public:
  /// One that `iterates` runs BiCGStab on incomplete factors. It gives NaN where that does not converge.
  explicit SparseFactors(bool iterates);
  SparseFactors(const SparseFactors&) = delete;
  SparseFactors& operator=(const SparseFactors&) = delete;
  ~SparseFactors();

  /// False if the matrix is singular. The factors of one that is all but the same are kept.
  bool compute(const Sparse& matrix);
  bool is_of(const Sparse& matrix) const;

  enum class Accuracy { of_a_step, full };
  Vector solve(const Vector& right) const;
  Vector solve_transposed(const Vector& right, Accuracy accuracy = Accuracy::of_a_step) const;

 private:
  struct Factors;
  bool iterates_;
  std::unique_ptr<Factors> factors_;
};

}  // namespace ergomf
