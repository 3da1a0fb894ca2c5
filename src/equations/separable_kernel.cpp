#include "equations/separable_kernel.hpp"

#include <algorithm>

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

}  // namespace

SeparableKernel separate_kernel(const Model& original) {
  SeparableKernel kernel;
  if (original.kernel.is_zero()) return kernel;
  const Model model = original.copy();
  const Index d = model.dimension;
  Exprs inputs = model.x();
  append(inputs, model.z());
  const HostFunction function({model.effective_kernel()}, inputs);

  std::vector<double> xs;
  std::vector<double> ys;
  std::vector<Pivot> pivots;
  // The sample stays well above the rank, so that what vanishes on it vanishes everywhere.
  for (const Index size : {192, 640, 1536}) {
    HostRandom random(4);
    xs = random.uniforms(size * d, 0, model.domain[0].length());
    ys = random.uniforms(size * d, 0, model.domain[0].length());
    std::vector<double> matrix(size * size);
    std::vector<double> pairs(size * 2 * d);
    for (Index j = 0; j < size; ++j) std::copy_n(&ys[j * d], d, &pairs[(2 * j + 1) * d]);
    for (Index i = 0; i < size; ++i) {
      for (Index j = 0; j < size; ++j) std::copy_n(&xs[i * d], d, &pairs[2 * j * d]);
      function.evaluate(pairs.data(), size, &matrix[i * size]);
    }
    kernel.complete = eliminate(std::move(matrix), size, size / 3, pivots);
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
