#include "device/cpu/dense_matrix.hpp"

#include <cmath>
#include <numeric>

#include "device/cpu/linear_algebra.hpp"
#include "device/plain_algebra.hpp"

namespace ergomf {

// LAPACK's LU solver.
// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" void dgesv_(const int* size, const int* right_sides, double* a, const int* lda, int* pivots, double* b,
                       const int* ldb, int* info);

// Its symmetric eigensolver. The last arguments are the lengths of the Fortran strings.
// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" void dsyev_(const char* job, const char* triangle, const int* size, double* a, const int* lda,
                       double* values, double* work, const int* work_size, int* info, std::size_t, std::size_t);

DenseMatrix DenseMatrix::identity(Index size) {
  DenseMatrix result(size, size);
  for (Index i = 0; i < size; ++i) result(i, i) = 1;
  return result;
}

DenseMatrix DenseMatrix::transposed() const {
  DenseMatrix result(columns, rows);
  for (Index i = 0; i < rows; ++i) {
    for (Index j = 0; j < columns; ++j) result(j, i) = (*this)(i, j);
  }
  return result;
}

DenseMatrix DenseMatrix::symmetrised() const { return 0.5 * (*this + transposed()); }

double DenseMatrix::norm() const { return std::sqrt(dot(entries, entries)); }

DenseMatrix DenseMatrix::solve(const DenseMatrix& right) const {
  DenseMatrix factors = transposed();
  DenseMatrix solution = right.transposed();
  const auto size = static_cast<int>(rows);
  const auto count = static_cast<int>(right.columns);
  std::vector<int> pivots(rows);
  int info = 0;
  dgesv_(&size, &count, factors.entries.data(), &size, pivots.data(), solution.entries.data(), &size, &info);
  return (info == 0 ? 1 : NAN) * solution.transposed();
}

std::optional<DenseMatrix> DenseMatrix::cholesky() const {
  DenseMatrix upper = *this;
  if (!plain::factorise(rows, {upper.entries.data(), rows})) return std::nullopt;
  for (Index i = 0; i < rows; ++i) std::fill_n(&upper(i, 0), i, 0);
  return upper;
}

std::pair<std::vector<double>, DenseMatrix> DenseMatrix::eigenpairs() const {
  std::pair pairs{std::vector<double>(rows), *this};
  const auto size = static_cast<int>(rows);
  const int work_size = 3 * size;
  std::vector<double> work(work_size);
  int info = 1;
  cpu::start_linear_algebra();
  if (std::isfinite(norm()))
    dsyev_("V", "L", &size, pairs.second.entries.data(), &size, pairs.first.data(), work.data(), &work_size, &info, 1,
           1);
  if (info != 0) pairs.first.assign(rows, NAN);
  return pairs;
}

double dot(const std::vector<double>& a, const std::vector<double>& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

DenseMatrix operator+(DenseMatrix a, const DenseMatrix& b) {
  for (Index i = 0; i < length(a.entries); ++i) a.entries[i] += b.entries[i];
  return a;
}

DenseMatrix operator*(double factor, DenseMatrix a) {
  for (double& entry : a.entries) entry *= factor;
  return a;
}

DenseMatrix operator*(const DenseMatrix& a, const DenseMatrix& b) {
  DenseMatrix c(a.rows, b.columns);
  cpu::start_linear_algebra();
  cpu::multiply(Product<double>{a.rows,
                                b.columns,
                                a.columns,
                                {a.entries.data(), a.columns},
                                {b.entries.data(), b.columns},
                                {c.entries.data(), c.columns}});
  return c;
}

std::optional<DenseMatrix> solve_riccati(const DenseMatrix& a, const DenseMatrix& d, const DenseMatrix& q) {
  constexpr Index most_steps = 40;
  constexpr double settled = 1e-9;  // Newton's next step is then at rounding.
  const Index n = a.rows;
  const double unit = d.norm() > 0 ? (std::sqrt(q.norm() * d.norm()) + a.norm()) / d.norm() : q.norm() / a.norm();
  DenseMatrix sign(2 * n, 2 * n);
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j < n; ++j) {
      sign(i, j) = a(i, j);
      sign(i, n + j) = -d(i, j) * unit;
      sign(n + i, j) = -q(i, j) / unit;
      sign(n + i, n + j) = -a(j, i);
    }
  }
  const DenseMatrix identity = DenseMatrix::identity(2 * n);
  for (Index step = 0;; ++step) {
    const DenseMatrix inverse = sign.solve(identity);
    const double change = (sign - inverse).norm() / sign.norm();
    if (step == most_steps || !std::isfinite(change)) return std::nullopt;
    const double balance = std::sqrt(inverse.norm() / sign.norm());
    sign = balance / 2 * sign + 1 / (2 * balance) * inverse;
    if (change < settled) break;
  }
  // (sign + I) [I; P] = 0.
  sign = sign + identity;
  DenseMatrix left(2 * n, n);
  DenseMatrix right(2 * n, n);
  for (Index i = 0; i < 2 * n; ++i) {
    std::copy_n(&sign(i, 0), n, &left(i, 0));
    std::copy_n(&sign(i, n), n, &right(i, 0));
  }
  const DenseMatrix p = -unit * (right.transposed() * right).solve(right.transposed() * left).symmetrised();
  return std::isfinite(p.norm()) ? std::optional(p) : std::nullopt;
}

}  // namespace ergomf
