#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <optional>
#include <span>

#include "support/archive.hpp"
#include "support/error.hpp"

namespace ergomf {

using Vector = Eigen::VectorXd;
/// Laid out as the devices' tables and the outputs of formulas are.
using RowMatrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using SingleMatrix = Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

template <class Dense>
auto span_of(Dense& numbers) {
  return std::span(numbers.data(), numbers.data() + numbers.size());
}

template <class Dense>
std::vector<double> entries_of(const Dense& numbers) {
  const auto& stored = numbers.eval();
  return {stored.data(), stored.data() + stored.size()};
}

inline Vector vector_of(std::span<const double> values) { return Vector::Map(values.data(), length(values)); }
inline RowMatrix matrix_of(std::span<const double> values, Index rows, Index columns) {
  return RowMatrix::Map(values.data(), rows, columns);
}
inline RowMatrix symmetrised(const RowMatrix& matrix) { return (matrix + matrix.transpose()) / 2; }

// Decompositions, compiled once. A singular matrix gives numbers that are not finite.
RowMatrix solve_linear(const RowMatrix& matrix, const RowMatrix& right);
/// For a matrix that is only known to single precision. Its factors replace it.
RowMatrix solve_in_place(SingleMatrix& matrix, const RowMatrix& right);
RowMatrix inverse(const RowMatrix& matrix);
/// By the normal equations.
RowMatrix least_squares(const RowMatrix& inputs, const RowMatrix& outputs);
/// U with UᵀU = A, if A is positive definite.
std::optional<RowMatrix> cholesky(const RowMatrix& matrix);
/// Of a symmetric matrix: the eigenvalues in ascending order, which are NaN on failure, and the eigenvectors as rows.
std::pair<Vector, RowMatrix> eigenpairs(const RowMatrix& matrix);
/// The largest real part of an eigenvalue.
double spectral_abscissa(const RowMatrix& matrix);

inline void exchange_vector(const Exchange& with, const std::string& name, Vector& vector, Index size = -1) {
  std::vector<double> values = entries_of(vector);
  with(name, values, size);
  vector = vector_of(values);
}

template <class Dense>
void exchange_matrix(const Exchange& with, const std::string& name, Dense& matrix) {
  std::vector<double> values = entries_of(matrix);
  Index columns = matrix.cols();
  with(name + "/columns", columns);
  with(name + "/values", values);
  if (columns < 0 || length(values) % std::max<Index>(1, columns) != 0 ||
      (Dense::ColsAtCompileTime == 1 && columns != 1))
    fail("the stored '{}' is inconsistent", name);
  matrix = Dense::Map(values.data(), length(values) / std::max<Index>(1, columns), columns);
}

}  // namespace ergomf
