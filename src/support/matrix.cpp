#include "support/matrix.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <Eigen/LU>

namespace ergomf {

RowMatrix solve_linear(const RowMatrix& matrix, const RowMatrix& right) {
  return Eigen::MatrixXd(Eigen::PartialPivLU<Eigen::MatrixXd>(matrix).solve(Eigen::MatrixXd(right)));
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
