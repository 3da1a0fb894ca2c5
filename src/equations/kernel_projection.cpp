#include "equations/kernel_projection.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <utility>

#include "expression/calculus.hpp"
#include "expression/tape.hpp"

namespace ergomf {
namespace {

using Values = std::vector<double>;

/// Orthonormal for the mean over the axis's interval.
Exprs orthonormal_modes(const Axis& axis, Expr x, Index count) {
  Exprs modes{x.graph->constant(1)};
  const Expr t = min(max((x - axis.middle()) * (2 / axis.length()), -1), 1);
  Expr before = x.graph->constant(0);
  Expr now = modes[0];
  for (Index order = 1; order < count; ++order) {
    const auto n = static_cast<double>(order);
    const Expr phase = std::ceil(n / 2) * axis.wavenumber() * x;
    before = std::exchange(now, (2 * n - 1) / n * (t * now) - (n - 1) / n * before);
    modes.push_back(!axis.is_periodic() ? std::sqrt(2 * n + 1) * now
                                        : std::numbers::sqrt2 * (order % 2 == 1 ? cos(phase) : sin(phase)));
  }
  return modes;
}

/// Means of a rough function times the modes. Cells are halved until polynomials follow the function, and the weights
/// of their nodes are handed to the nodes of the first cells, whose polynomials follow the modes.
class ProductRule {
 public:
  /// From places to a row of values for each.
  using Function = FunctionRef<RowMatrix(const Values& places)>;

  ProductRule(const Axis& axis, Index modes) : length_(axis.length()) {
    constexpr Index modes_per_cell = 4;
    const Index cells = modes / modes_per_cell;
    for (Index k = 0; k <= cells; ++k) {
      const double u = static_cast<double>(k) / static_cast<double>(cells);
      knots_.push_back(axis.from_unit(axis.is_periodic() ? u : (1 - std::cos(std::numbers::pi * u)) / 2));
    }
    for (const QuadratureNode& own : unit_) {
      double product = 1;
      for (const QuadratureNode& other : unit_) product *= &other == &own ? 1 : own.point - other.point;
      barycentric_.push_back(1 / product);
    }
    ends_ = {lagrange(0), lagrange(1)};
  }

  Values nodes() const {
    Values all;
    for (Index cell = 0; cell + 1 < length(knots_); ++cell) {
      for (const QuadratureNode& node : unit_) all.push_back(std::lerp(knots_[cell], knots_[cell + 1], node.point));
    }
    return all;
  }

  /// A row for each node. A cell is left whole once it adds less than `tolerance` to the error of a mean.
  RowMatrix weights(Function function, Index outputs, double tolerance) const {
    RowMatrix table = RowMatrix::Zero((length(knots_) - 1) * order, outputs);
    for (Index cell = 0; cell + 1 < length(knots_); ++cell) add(function, cell, 0, 1, tolerance, table);
    return table;
  }

 private:
  static constexpr Index order = 16;

  /// Lagrange's polynomials of the nodes on [0, 1], at a place that is none of them.
  Values lagrange(double u) const {
    Values values(order);
    double sum = 0;
    for (Index k = 0; k < order; ++k) sum += values[k] = barycentric_[k] / (u - unit_[k].point);
    for (double& value : values) value /= sum;
    return values;
  }

  /// The part of a cell between two shares of its length.
  void add(Function function, Index cell, double from, double to, double tolerance, RowMatrix& table) const {
    constexpr double least_part = 1e-10;
    const double share = (to - from) * (knots_[cell + 1] - knots_[cell]) / length_;
    Values parts;
    for (const QuadratureNode& node : unit_) parts.push_back(std::lerp(from, to, node.point));
    // Just inside, so that a jump on a knot goes unnoticed.
    parts.insert(parts.end(), {from + least_part * (to - from), to - least_part * (to - from)});
    Values places = parts;
    for (double& place : places) place = std::lerp(knots_[cell], knots_[cell + 1], place);
    const RowMatrix values = function(places);

    double misfit = 0;
    for (Index end = 0; end < 2 * table.cols(); ++end) {
      double miss = values(order + end % 2, end / 2);
      for (Index k = 0; k < order; ++k) miss -= ends_[end % 2][k] * values(k, end / 2);
      misfit = worst(misfit, std::abs(miss));
    }
    if (!(misfit * share <= tolerance) && to - from > least_part) {
      add(function, cell, from, (from + to) / 2, tolerance, table);
      return add(function, cell, (from + to) / 2, to, tolerance, table);
    }
    const bool whole = to - from == 1;
    for (Index k = 0; k < order && std::isfinite(misfit); ++k) {
      const Values shares = whole ? Values() : lagrange(parts[k]);
      for (Index node = whole ? k : 0; node < (whole ? k + 1 : order); ++node) {
        const double weight = share * unit_[k].weight * (whole ? 1 : shares[node]);
        for (Index c = 0; c < table.cols(); ++c) table(cell * order + node, c) += weight * values(k, c);
      }
    }
  }

  double length_;
  std::vector<QuadratureNode> unit_ = gauss_legendre(order);
  Values knots_, barycentric_;
  std::array<Values, 2> ends_;
};

/// The means of k(x, y) φ_a(x) φ_b(y), if they can be had in a second or two.
std::optional<RowMatrix> coefficients(const HostFunction& kernel, const ProductRule& rule, const RowMatrix& modes) {
  // Of the kernel's mean size. The inner means must be far smoother than the outer ones are asked to be.
  constexpr double inner_tolerance = 1e-11;
  constexpr double outer_tolerance = 1e-9;
  Index evaluations_left = 60'000'000;
  const auto against = [&](double x, const Values& ys) {
    RowMatrix values = RowMatrix::Zero(length(ys), 1);
    if ((evaluations_left -= length(ys)) < 0) return values;
    Values pairs;
    for (const double y : ys) pairs.insert(pairs.end(), {x, y});
    kernel.evaluate(pairs.data(), values.rows(), values.data());
    return values;
  };
  const Values nodes = rule.nodes();
  constexpr Index rows_skipped = 8;
  double size = 0;
  for (Index i = 0; i < length(nodes); i += rows_skipped) {
    for (const double value : entries_of(against(nodes[i], nodes)))
      size += std::isfinite(value) ? rows_skipped * std::abs(value) / std::pow(length(nodes), 2) : 0;
  }

  const auto means_over_y = [&](const Values& xs) {
    RowMatrix rows(length(xs), modes.rows());
    for (Index i = 0; i < length(xs); ++i)
      rows.row(i) =
          rule.weights([&](const Values& ys) { return against(xs[i], ys); }, 1, inner_tolerance * size).transpose();
    return RowMatrix(rows * modes);
  };
  RowMatrix means = modes.transpose() * rule.weights(means_over_y, modes.cols(), outer_tolerance * size);
  if (evaluations_left < 0 || !std::isfinite(means.norm())) return std::nullopt;
  return means;
}

}  // namespace

std::optional<SeparableKernel> project_kernel(const Model& original, Index modes) {
  const Model model = original.copy();
  const Expr k = model.effective_kernel();
  const std::vector<Index> axes = indices_in(k, Symbol::x);
  if (axes.size() != 1 || indices_in(k, Symbol::z) != axes) return std::nullopt;
  const Axis& axis = model.domain[axes[0]];
  const Expr x = model.x(axes[0]);
  const Exprs basis = orthonormal_modes(axis, x, modes);
  const ProductRule rule(axis, modes);
  const Values nodes = rule.nodes();
  RowMatrix at_nodes(length(nodes), modes);
  HostFunction(basis, {x}).evaluate(nodes.data(), at_nodes.rows(), at_nodes.data());
  const std::optional<RowMatrix> means = coefficients(HostFunction({k}, {x, model.z()[axes[0]]}), rule, at_nodes);
  if (!means) return std::nullopt;

  // A term for each mode in y, and then one for each high mode in x. The tail holds all that has a high mode.
  const Index low = modes / 2;
  const Index rank = 2 * modes - low;
  SeparableKernel kernel{Formulas(basis), Formulas(basis), RowMatrix::Zero(rank, modes), RowMatrix::Zero(rank, modes),
                         rank - low,      axes[0]};
  for (Index b = 0; b < modes; ++b) {
    kernel.right(b, b) = 1;
    if (b >= low) kernel.left(modes + b - low, b) = 1;
    for (Index a = 0; a < modes; ++a)
      (a >= low && b < low ? kernel.right(modes + a - low, b) : kernel.left(b, a)) = (*means)(a, b);
  }
  return kernel;
}

}  // namespace ergomf
