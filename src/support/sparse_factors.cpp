#include "support/sparse_factors.hpp"

#include <Eigen/IterativeLinearSolvers>
#include <Eigen/OrderingMethods>
#include <Eigen/SparseLU>
#include <cmath>

namespace ergomf {
namespace {

using ByRows = Eigen::SparseMatrix<double, Eigen::RowMajor>;

/// L and U within the matrix's own pattern, in its order. Eigen's incomplete factors reorder a grid, and take ten times
/// as long to compute and to converge.
ByRows incomplete_factors(const Sparse& matrix) {
  ByRows factors = matrix;
  std::vector<double*> in_row(factors.cols(), nullptr);
  Vector pivots(factors.rows());
  for (Index i = 0; i < factors.rows(); ++i) {
    for (ByRows::InnerIterator entry(factors, i); entry; ++entry) in_row[entry.col()] = &entry.valueRef();
    for (ByRows::InnerIterator entry(factors, i); entry && entry.col() < i; ++entry) {
      entry.valueRef() /= pivots[entry.col()];
      for (ByRows::InnerIterator above(factors, entry.col()); above; ++above) {
        if (above.col() > entry.col() && in_row[above.col()] != nullptr)
          *in_row[above.col()] -= entry.value() * above.value();
      }
    }
    pivots[i] = in_row[i] == nullptr ? NAN : *in_row[i];
    for (ByRows::InnerIterator entry(factors, i); entry; ++entry) in_row[entry.col()] = nullptr;
  }
  return factors;
}

/// What Eigen's iterations ask of a preconditioner.
struct Preconditioner {
  const ByRows* lower = nullptr;
  const ByRows* upper = nullptr;
  bool is_transposed = false;

  template <class Any>
  Preconditioner& compute(const Any& /*matrix*/) {
    return *this;
  }
  static Eigen::ComputationInfo info() { return Eigen::Success; }
  Vector solve(Vector x) const {
    if (is_transposed) {
      upper->transpose().triangularView<Eigen::Lower>().solveInPlace(x);
      lower->transpose().triangularView<Eigen::UnitUpper>().solveInPlace(x);
    } else {
      lower->triangularView<Eigen::UnitLower>().solveInPlace(x);
      upper->triangularView<Eigen::Upper>().solveInPlace(x);
    }
    return x;
  }
};

}  // namespace

Sparse sparse_of(Index rows, Index columns, const Entries& entries) {
  Sparse matrix(rows, columns);
  matrix.setFromTriplets(entries.begin(), entries.end());
  return matrix;
}

/// Of the matrix with each row scaled to size 1.
struct SparseFactors::Factors {
  Vector row_scales;
  Sparse matrix;
  Eigen::PermutationMatrix<Eigen::Dynamic, Eigen::Dynamic, int> order;
  Eigen::SparseLU<Sparse, Eigen::NaturalOrdering<int>> lu;
  ByRows lower, upper;

  Vector iterate(const Vector& right, bool is_transposed, double tolerance) const {
    constexpr Index most_steps = 600;
    if (right.isZero(0)) return right;
    const ByRows system = is_transposed ? ByRows(matrix.transpose()) : ByRows(matrix);
    Eigen::BiCGSTAB<ByRows, Preconditioner> solver(system);
    solver.preconditioner() = {&lower, &upper, is_transposed};
    solver.setTolerance(tolerance).setMaxIterations(most_steps);
    // Eigen 3 takes the tolerance as relative, and Eigen 5 as absolute.
    const Vector found = right.norm() * Vector(solver.solve(right.normalized()));
    return solver.error() < std::sqrt(tolerance) ? found : Vector::Constant(right.size(), NAN);
  }
};

SparseFactors::SparseFactors(bool iterates) : iterates_(iterates) {}
SparseFactors::~SparseFactors() = default;

bool SparseFactors::is_of(const Sparse& matrix) const {
  constexpr double same = 1e-9;
  return factors_ &&
         Sparse(factors_->row_scales.asDiagonal() * matrix - factors_->matrix).coeffs().abs().maxCoeff() < same;
}

bool SparseFactors::compute(const Sparse& matrix) {
  constexpr double least_pivot = 1e-4;  // Of its column. A pivot off the diagonal would spoil the ordering.
  const bool is_new = !is_of(matrix);
  const Vector scales =
      is_new ? Vector((matrix.cwiseAbs() * Vector::Ones(matrix.cols())).cwiseInverse()) : factors_->row_scales;
  if (is_new) factors_ = scales.allFinite() ? std::make_unique<Factors>() : nullptr;
  if (!factors_) return false;
  Factors& own = *factors_;
  own.row_scales = scales;
  own.matrix = scales.asDiagonal() * matrix;
  if (!is_new) return true;
  if (iterates_) {
    const ByRows both = incomplete_factors(own.matrix);
    own.lower = both.triangularView<Eigen::StrictlyLower>();
    own.upper = both.triangularView<Eigen::Upper>();
    return true;
  }
  Eigen::AMDOrdering<int>()(matrix, own.order);
  own.lu.isSymmetric(true);
  own.lu.setPivotThreshold(least_pivot);
  own.lu.compute(own.order.inverse() * own.matrix * own.order);
  if (own.lu.info() != Eigen::Success) factors_.reset();
  return factors_ != nullptr;
}

Vector SparseFactors::solve(const Vector& right) const {
  constexpr double tolerance = 1e-7;
  const Vector scaled = right.cwiseProduct(factors_->row_scales);
  if (iterates_) return factors_->iterate(scaled, false, tolerance);
  return factors_->order * Vector(factors_->lu.solve(factors_->order.inverse() * scaled));
}

Vector SparseFactors::solve_transposed(const Vector& right, Accuracy accuracy) const {
  const double tolerance = accuracy == Accuracy::full ? 1e-13 : 1e-7;
  Factors& own = *factors_;
  if (iterates_) return own.iterate(right, true, tolerance).cwiseProduct(own.row_scales);
  const auto direct = [&](const Vector& side) -> Vector {
    return own.order * Vector(own.lu.transpose().solve(Vector(own.order.inverse() * side)));
  };
  Vector found = direct(right);
  if (accuracy == Accuracy::full) found += direct(right - own.matrix.transpose() * found);
  return found.cwiseProduct(own.row_scales);
}

}  // namespace ergomf
