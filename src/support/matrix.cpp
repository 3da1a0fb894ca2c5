#include "support/matrix.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <cmath>
#include <vector>

// LAPACK's solver by LU factors, which is quicker than Eigen's on the matrix of a step.
// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" void dgesv_(const int* size, const int* sides, double* a, const int* lda, int* pivots, double* b,
                       const int* ldb, int* info);
// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" void sgetrf_(const int* rows, const int* columns, float* a, const int* lda, int* pivots, int* info);
// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" void sgetrs_(const char* side, const int* size, const int* sides, const float* a, const int* lda,
                        const int* pivots, float* b, const int* ldb, int* info, std::size_t);

namespace ergomf {

RowMatrix solve_linear(const RowMatrix& matrix, const RowMatrix& right) {
  Eigen::MatrixXd factors = matrix;
  Eigen::MatrixXd found = right;
  const auto size = static_cast<int>(matrix.rows());
  const auto sides = static_cast<int>(right.cols());
  std::vector<int> pivots(size);
  int info = 0;
  if (size > 0) dgesv_(&size, &sides, factors.data(), &size, pivots.data(), found.data(), &size, &info);
  if (info != 0) found.setConstant(NAN);
  return found;
}

RowMatrix solve_in_place(SingleMatrix& matrix, const RowMatrix& right) {
  Eigen::MatrixXf found = right.cast<float>();
  const auto size = static_cast<int>(matrix.rows());
  const auto sides = static_cast<int>(right.cols());
  std::vector<int> pivots(size);
  int info = 0;
  if (size == 0) return right;
  // LAPACK reads the rows as columns, and so factorises the transpose.
  sgetrf_(&size, &size, matrix.data(), &size, pivots.data(), &info);
  if (info == 0) sgetrs_("T", &size, &sides, matrix.data(), &size, pivots.data(), found.data(), &size, &info, 1);
  if (info != 0) found.setConstant(NAN);
  return found.cast<double>();
}

RowMatrix inverse(const RowMatrix& matrix) {
  return solve_linear(matrix, RowMatrix::Identity(matrix.rows(), matrix.rows()));
}

RowMatrix least_squares(const RowMatrix& inputs, const RowMatrix& outputs) {
  return solve_linear(inputs.transpose() * inputs, inputs.transpose() * outputs);
}

std::optional<RowMatrix> cholesky(const RowMatrix& matrix) {
  const Eigen::LLT<Eigen::MatrixXd> factors(matrix);
  if (factors.info() != Eigen::Success || !matrix.allFinite()) return std::nullopt;
  return RowMatrix(factors.matrixU());
}

std::pair<Vector, RowMatrix> eigenpairs(const RowMatrix& matrix) {
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver{Eigen::MatrixXd(matrix)};
  return {(solver.info() == Eigen::Success && matrix.allFinite() ? 1 : NAN) * solver.eigenvalues(),
          solver.eigenvectors().transpose()};
}

double spectral_abscissa(const RowMatrix& matrix) {
  return Eigen::EigenSolver<Eigen::MatrixXd>(Eigen::MatrixXd(matrix), false).eigenvalues().real().maxCoeff();
}

}  // namespace ergomf
