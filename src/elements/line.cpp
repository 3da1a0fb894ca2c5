#include "elements/line.hpp"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <numbers>

namespace ergomf::elements {
namespace {

/// Legendre's polynomials up to the degree, and below them their derivatives.
Matrix legendre_at(double x, Index degree) {
  Matrix table = Matrix::Zero(2, degree + 1);
  table(0, 0) = table(1, 1) = 1;
  table(0, 1) = x;
  for (Index k = 2; k <= degree; ++k) {
    const auto n = static_cast<double>(k);
    table(0, k) = ((2 * n - 1) * x * table(0, k - 1) - (n - 1) * table(0, k - 2)) / n;
    table(1, k) = table(1, k - 2) + (2 * n - 1) * table(0, k - 1);
  }
  return table;
}

/// The roots of x P_n − P_(n−1), by Newton's method from Chebyshev's points.
Vector lobatto_points(Index degree) {
  constexpr Index steps = 20;
  const auto n = static_cast<double>(degree);
  Vector points = -Vector::LinSpaced(degree + 1, 0, std::numbers::pi).array().cos();
  for (double& x : points) {
    for (Index step = 0; step < steps; ++step) {
      const Matrix p = legendre_at(x, degree);
      x -= (x * p(0, degree) - p(0, degree - 1)) / ((n + 1) * p(0, degree));
    }
  }
  return points;
}

}  // namespace

Line::Line(std::vector<double> edges, bool is_periodic, Index degree)
    : edges_(std::move(edges)), is_periodic_(is_periodic), degree_(degree), points_(lobatto_points(degree)) {
  nodes = Vector::Constant(elements() * degree + (is_periodic ? 0 : 1), edges_.back());
  for (Index i = 0; i < elements() * degree; ++i)
    nodes[i] = std::lerp(edges_[i / degree], edges_[i / degree + 1], (points_[i % degree] + 1) / 2);
  build_elements();
  build_differences();
}

void Line::build_elements() {
  const Index n = degree_ + 1;
  Matrix values(n, n), slopes(n, n);
  for (Index i = 0; i < n; ++i) {
    const Matrix table = legendre_at(points_[i], degree_);
    values.row(i) = table.row(0);
    slopes.row(i) = table.row(1);
  }
  to_modes_ = values.inverse();
  const Vector rule = 2 * to_modes_.row(0).transpose();
  const Matrix derivative = slopes * to_modes_;
  const Matrix transport = rule.asDiagonal() * derivative;
  const Matrix stiffness = derivative.transpose() * transport;
  weights = Vector::Zero(size());
  Entries first, second, top, means;
  for (Index e = 0; e < elements(); ++e) {
    const double half = (edges_[e + 1] - edges_[e]) / 2;
    for (Index i = 0; i < n; ++i) {
      weights[node_of(e, i)] += half * rule[i];
      for (Index j = 0; j < n; ++j) {
        first.emplace_back(node_of(e, i), node_of(e, j), transport(i, j));
        second.emplace_back(node_of(e, i), node_of(e, j), -stiffness(i, j) / half);
      }
      for (const Index k : {0, 1}) {
        top.emplace_back(2 * e + k, node_of(e, i), to_modes_(degree_ - k, i));
        means.emplace_back(2 * e + k, node_of(e, i), rule[i] / 2);
      }
    }
  }
  const Vector inverse = weights.cwiseInverse();
  slope = inverse.asDiagonal() * sparse_of(size(), size(), first);
  bend = inverse.asDiagonal() * sparse_of(size(), size(), second);
  top_modes = sparse_of(2 * elements(), size(), top);
  element_means = sparse_of(2 * elements(), size(), means);
}

void Line::build_differences() {
  Vector after = Vector::Zero(size());
  Vector before = Vector::Zero(size());
  Entries ahead, behind;
  for (Index i = 0; i < elements() * degree_; ++i) {
    const Index next = (i + 1) % size();
    const double gap = after[i] = before[next] = (next == 0 ? edges_.back() : nodes[next]) - nodes[i];
    ahead.insert(ahead.end(), {{i, next, 1 / gap}, {i, i, -1 / gap}});
    behind.insert(behind.end(), {{next, next, 1 / gap}, {next, i, -1 / gap}});
  }
  forward = sparse_of(size(), size(), ahead);
  backward = sparse_of(size(), size(), behind);
  trapezoid = (after + before) / 2;
  const Vector inverse = trapezoid.cwiseInverse();
  low_slope = Vector(after.cwiseProduct(inverse) / 2).asDiagonal() * forward +
              Vector(before.cwiseProduct(inverse) / 2).asDiagonal() * backward;
  low_bend = inverse.asDiagonal() * Sparse(forward - backward);
  wider_gap = after.cwiseMax(before);
  narrower_gap = (after.cwiseMin(before).array() > 0).select(after.cwiseMin(before), wider_gap);
}

std::vector<std::pair<Index, double>> Line::stencil(double place, Reading what) const {
  const Index e = std::upper_bound(edges_.begin() + 1, edges_.end() - 1, place) - edges_.begin() - 1;
  const double half = (edges_[e + 1] - edges_[e]) / 2;
  const double x = (place - edges_[e]) / half - 1;
  if (what == Reading::linear || std::abs(x) > 1 + 1e-9) {
    const Index i = std::upper_bound(points_.begin() + 1, points_.end() - 1, x) - points_.begin() - 1;
    const double gap = points_[i + 1] - points_[i];
    const double share = what == Reading::slope ? 1 / (gap * half) : (x - points_[i]) / gap;
    return {{node_of(e, i), what == Reading::slope ? -share : 1 - share}, {node_of(e, i + 1), share}};
  }
  const Matrix both = legendre_at(x, degree_).lazyProduct(to_modes_);
  std::vector<std::pair<Index, double>> terms(degree_ + 1);
  for (Index i = 0; i <= degree_; ++i)
    terms[i] = {node_of(e, i), what == Reading::slope ? both(1, i) / half : both(0, i)};
  return terms;
}

Sparse Line::reading(std::span<const double> places, Reading what) const {
  Entries entries;
  for (Index row = 0; row < length(places); ++row) {
    for (const auto& [node, weight] : stencil(places[row], what)) entries.emplace_back(row, node, weight);
  }
  return sparse_of(length(places), size(), entries);
}

}  // namespace ergomf::elements
