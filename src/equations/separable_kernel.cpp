#include "equations/separable_kernel.hpp"

#include <algorithm>

#include "device/cpu/dense_matrix.hpp"
#include "expression/tape.hpp"
#include "support/host_random.hpp"

namespace ergomf {
namespace {

struct Pivot {
  Index row;
  Index column;
  std::vector<double> u;  ///< At every sampled x.
  std::vector<double> v;  ///< At every sampled y; 1 at the pivot.
};

/// Gaussian elimination with full pivoting on a sampled matrix. True if nothing is left.
bool eliminate(std::vector<double> rest, Index size, Index most, std::vector<Pivot>& pivots) {
  const auto smaller = [](double a, double b) { return std::abs(a) < std::abs(b); };
  Index place = std::max_element(rest.begin(), rest.end(), smaller) - rest.begin();
  const double negligible = 1e-11 * std::abs(rest[place]);
  for (pivots.clear(); std::abs(rest[place]) > negligible;) {
    if (length(pivots) == most) return false;
    Pivot& pivot = pivots.emplace_back(Pivot{place / size, place % size, {}, {}});
    for (Index i = 0; i < size; ++i) {
      pivot.u.push_back(rest[i * size + pivot.column]);
      pivot.v.push_back(rest[pivot.row * size + i] / rest[place]);
    }
    double largest = -1;
    for (Index i = 0; i < size; ++i) {
      double* row = &rest[i * size];
      double in_row = 0;
#pragma omp simd reduction(max : in_row)
      for (Index j = 0; j < size; ++j) {
        row[j] -= pivot.u[i] * pivot.v[j];
        in_row = std::max(in_row, std::abs(row[j]));
      }
      if (in_row > largest) place = std::max_element(row, row + size, smaller) - rest.data();
      largest = std::max(largest, in_row);
    }
  }
  return true;
}

/// The effective kernel, with a row for each of the first points and a column for each of the second.
DenseMatrix tabulate(const Model& original, std::span<const double> xs, std::span<const double> ys) {
  const Model model = original.copy();
  const Index d = model.dimension;
  Exprs inputs = model.x();
  append(inputs, model.z());
  const HostFunction function({model.effective_kernel()}, inputs);
  DenseMatrix table(length(xs) / d, length(ys) / d);
  std::vector<double> pairs(table.columns * 2 * d);
  for (Index j = 0; j < table.columns; ++j) std::copy_n(&ys[j * d], d, &pairs[(2 * j + 1) * d]);
  for (Index i = 0; i < table.rows; ++i) {
    for (Index j = 0; j < table.columns; ++j) std::copy_n(&xs[i * d], d, &pairs[2 * j * d]);
    function.evaluate(pairs.data(), table.columns, &table(i, 0));
  }
  return table;
}

}  // namespace

Estimate mean_kernel_defect(const Model& original, const SeparableKernel& kernel, std::span<const double> points) {
  const Index d = original.dimension;
  DenseMatrix rest = tabulate(original, points, points);
  if (kernel.rank > 0) {
    DenseMatrix left(kernel.rank, kernel.rank);
    DenseMatrix right = left;
    left.entries = kernel.left;
    right.entries = kernel.right;
    rest = rest - (tabulate(original, points, kernel.y_pivots) * left.transposed()) *
                      (right * tabulate(original, kernel.x_pivots, points));
  }
  std::vector<double> means(rest.rows, 0);
  for (Index i = 0; i < rest.rows; ++i) {
    for (Index j = 0; j < rest.rows; ++j) {
      if (!std::equal(&points[i * d], &points[i * d] + d, &points[j * d]))
        means[i] += rest(i, j) / static_cast<double>(rest.rows);
    }
  }
  return mean_of(means);
}

SeparableKernel separate_kernel(const Model& original, PointDraw draw) {
  SeparableKernel kernel;
  if (original.kernel.is_zero()) return kernel;
  const Index d = original.dimension;

  std::vector<double> xs;
  std::vector<double> ys;
  std::vector<Pivot> pivots;
  // The sample stays well above the rank, so that what vanishes on it vanishes everywhere.
  for (const Index size : {192, 640, 1536}) {
    HostRandom random(4);
    xs = draw(size, random);
    ys = draw(size, random);
    kernel.complete = eliminate(tabulate(original, xs, ys).entries, size, size / 3, pivots);
    if (kernel.complete) break;
  }

  // u_a = k(·, Y_a) − Σ_{b<a} v_b(Y_a) u_b,   v_a = (k(X_a, ·) − Σ_{b<a} u_b(X_a) v_b) / u_a(X_a).
  const Index rank = kernel.rank = length(pivots);
  kernel.left.assign(rank * rank, 0);
  kernel.right.assign(rank * rank, 0);
  for (Index a = 0; a < rank; ++a) {
    const Pivot& pivot = pivots[a];
    kernel.x_pivots.insert(kernel.x_pivots.end(), xs.begin() + pivot.row * d, xs.begin() + (pivot.row + 1) * d);
    kernel.y_pivots.insert(kernel.y_pivots.end(), ys.begin() + pivot.column * d, ys.begin() + (pivot.column + 1) * d);
    kernel.left[a * rank + a] = 1;
    kernel.right[a * rank + a] = 1 / pivot.u[pivot.row];
    for (Index b = 0; b < a; ++b) {
      for (Index c = 0; c <= b; ++c) {
        kernel.left[a * rank + c] -= pivots[b].v[pivot.column] * kernel.left[b * rank + c];
        kernel.right[a * rank + c] -= pivots[b].u[pivot.row] / pivot.u[pivot.row] * kernel.right[b * rank + c];
      }
    }
  }
  return kernel;
}

}  // namespace ergomf
