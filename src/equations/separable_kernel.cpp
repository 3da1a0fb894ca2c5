#include "equations/separable_kernel.hpp"

#include <algorithm>
#include <array>

#include "device/cpu/vector_function.hpp"
#include "equations/kernel_projection.hpp"
#include "expression/calculus.hpp"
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

/// The pivots are chosen on the weighted matrix, and given for the plain one.
bool eliminate_weighted(RowMatrix table, const std::vector<double>& of_rows, const std::vector<double>& of_columns,
                        Index most, std::vector<Pivot>& pivots) {
  const Index size = table.rows();
  for (Index i = 0; i < size; ++i) {
    for (Index j = 0; j < size; ++j) table(i, j) *= of_rows[i] * of_columns[j];
  }
  const bool complete = eliminate(entries_of(table), size, most, pivots);
  for (Pivot& pivot : pivots) {
    for (Index i = 0; i < size; ++i) {
      pivot.u[i] /= of_rows[i] * of_columns[pivot.column];
      pivot.v[i] *= of_columns[pivot.column] / of_columns[i];
    }
  }
  return complete;
}

/// The effective kernel, with a row for each of the first points and a column for each of the second.
RowMatrix tabulate_kernel(const Model& original, std::span<const double> xs, std::span<const double> ys) {
  const Model model = original.copy();
  const Index d = model.dimension;
  Exprs inputs = model.x();
  append(inputs, model.z());
  const HostFunction function({model.effective_kernel()}, inputs);
  RowMatrix table(length(xs) / d, length(ys) / d);
  std::vector<double> pairs(table.cols() * 2 * d);
  for (Index j = 0; j < table.cols(); ++j) std::copy_n(&ys[j * d], d, &pairs[(2 * j + 1) * d]);
  for (Index i = 0; i < table.rows(); ++i) {
    for (Index j = 0; j < table.cols(); ++j) std::copy_n(&xs[i * d], d, &pairs[2 * j * d]);
    function.evaluate(pairs.data(), table.cols(), &table(i, 0));
  }
  return table;
}

/// u_a = k(·, Y_a) − Σ_{b<a} v_b(Y_a) u_b,   v_a = (k(X_a, ·) − Σ_{b<a} u_b(X_a) v_b) / u_a(X_a).
SeparableKernel through_pivots(const Model& original, const std::vector<Pivot>& pivots, std::span<const double> xs,
                               std::span<const double> ys) {
  const Model model = original.copy();
  const auto held_at = [&](Expr k, std::span<const double> points, Index which) {
    Exprs point;
    for (const double value : points.subspan(which * model.dimension, model.dimension))
      point.push_back(model.graph().constant(value));
    return substitute(k, paired(model.z(), point));
  };
  const Expr k = model.effective_kernel();
  const Expr transposed = model.transposed(k);
  const Index rank = length(pivots);
  Exprs of_x, of_y;
  RowMatrix left = RowMatrix::Identity(rank, rank);
  RowMatrix right = RowMatrix::Zero(rank, rank);
  for (Index a = 0; a < rank; ++a) {
    const Pivot& pivot = pivots[a];
    of_x.push_back(held_at(k, ys, pivot.column));
    of_y.push_back(held_at(transposed, xs, pivot.row));
    right(a, a) = 1 / pivot.u[pivot.row];
    for (Index b = 0; b < a; ++b) {
      for (Index c = 0; c <= b; ++c) {
        left(a, c) -= pivots[b].v[pivot.column] * left(b, c);
        right(a, c) -= pivots[b].u[pivot.row] / pivot.u[pivot.row] * right(b, c);
      }
    }
  }
  return {Formulas(of_x), Formulas(of_y), std::move(left), std::move(right)};
}

}  // namespace

RowMatrix tabulate(const Formulas& formulas, Index dimension, std::span<const double> points) {
  Graph graph;
  const Exprs x = graph.variables(Symbol::x, dimension);
  RowMatrix table(length(points) / dimension, formulas.size());
  VectorFunction(formulas.build(graph, x), x).evaluate(points.data(), table.rows(), table.data());
  return table;
}

Estimate mean_kernel_defect(const Model& original, const SeparableKernel& kernel, std::span<const double> points) {
  const Index d = original.dimension;
  RowMatrix rest = tabulate_kernel(original, points, points);
  if (kernel.rank() > 0) {
    rest -= (tabulate(kernel.of_x, d, points) * kernel.left.transpose()) *
            (kernel.right * tabulate(kernel.of_y, d, points).transpose());
  }
  std::vector<double> means(rest.rows(), 0);
  for (Index i = 0; i < rest.rows(); ++i) {
    for (Index j = 0; j < rest.rows(); ++j) {
      if (!std::equal(&points[i * d], &points[i * d] + d, &points[j * d]))
        means[i] += rest(i, j) / static_cast<double>(rest.rows());
    }
  }
  return mean_of(means);
}

SeparableKernel separate_kernel(const Model& original, PointDraw draw, PointWeights weigh, Index modes, bool brief) {
  // The sample stays well above the rank, so that what vanishes on it vanishes everywhere.
  constexpr std::array<Index, 3> sizes{192, 640, 1536};
  constexpr Index points_per_term = 3;
  if (original.kernel.is_zero()) return {};
  std::vector<double> xs;
  std::vector<double> ys;
  std::vector<Pivot> pivots;
  bool complete = false;
  for (const Index size : sizes) {
    if (size == sizes.back() && modes > 0) {
      if (std::optional<SeparableKernel> projected = project_kernel(original, modes)) return std::move(*projected);
    }
    if (size == sizes.back() && brief) break;
    HostRandom random(4);
    xs = draw(size, random);
    ys = draw(size, random);
    complete =
        eliminate_weighted(tabulate_kernel(original, xs, ys), weigh(xs), weigh(ys), size / points_per_term, pivots);
    if (complete) break;
  }
  if (pivots.empty()) return {};
  SeparableKernel kernel = through_pivots(original, pivots, xs, ys);
  kernel.tail = complete ? 0 : kernel.rank() / 4;
  kernel.is_brief = brief && !complete;
  return kernel;
}

}  // namespace ergomf
