#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "support/index.hpp"

namespace ergomf {

/// A small row-major matrix on the host.
struct DenseMatrix {
  DenseMatrix(Index row_count, Index column_count)
      : rows(row_count), columns(column_count), entries(rows * columns, 0) {}
  static DenseMatrix identity(Index size);

  double& operator()(Index i, Index j) { return entries[i * columns + j]; }
  double operator()(Index i, Index j) const { return entries[i * columns + j]; }

  DenseMatrix transposed() const;
  DenseMatrix symmetrised() const;
  double norm() const;
  /// A⁻¹ B, which is NaN if A is singular.
  DenseMatrix solve(const DenseMatrix& right) const;
  /// U with UᵀU = A, if A is positive definite.
  std::optional<DenseMatrix> cholesky() const;
  /// Of a symmetric matrix: the eigenvalues, which are NaN on failure, and the eigenvectors as rows.
  std::pair<std::vector<double>, DenseMatrix> eigenpairs() const;

  Index rows, columns;
  std::vector<double> entries;
};

double dot(const std::vector<double>& a, const std::vector<double>& b);

DenseMatrix operator+(DenseMatrix a, const DenseMatrix& b);
DenseMatrix operator*(double factor, DenseMatrix a);
inline DenseMatrix operator-(const DenseMatrix& a, const DenseMatrix& b) { return a + -1 * b; }
DenseMatrix operator*(const DenseMatrix& a, const DenseMatrix& b);

/// The P with Q + AᵀP + PA − PDP = 0 for which A − DP is stable, from the sign function of the Hamiltonian matrix,
/// after Roberts. Nothing if there is none. With D = 0 it solves Lyapunov's equation.
std::optional<DenseMatrix> solve_riccati(const DenseMatrix& a, const DenseMatrix& d, const DenseMatrix& q);

}  // namespace ergomf
