#include "elements/generator.hpp"

#include <cmath>

namespace ergomf::elements {
namespace {

/// κ (Pe/2) coth(Pe/2), where need = κ Pe/2. The margin keeps every jump possible, so that the law is unique.
double fitted_diffusion(double kappa, double need) {
  constexpr double margin = 1.0002;
  if (need <= 1e-8 * kappa) return kappa;
  return need * std::max(margin, kappa > 0 ? 1 / std::tanh(need / kappa) : 0);
}

}  // namespace

Generator::Generator(const Grid& grid, Vector monotone)
    : grid_(grid),
      monotone_(std::move(monotone)),
      weights_(Vector::Ones(grid.size())),
      terms_(switching_term(grid.populations)) {
  for (Index j = 0; j < grid.dimension(); ++j) {
    const Line& line = grid.lines[j];
    const Vector own =
        grid.along(j, line.weights) + monotone_.cwiseProduct(grid.along(j, Vector(line.trapezoid - line.weights)));
    weights_.array() *= own.array();
    Vector sides = Vector::Zero(line.size());
    if (!line.is_periodic()) sides = Vector::Unit(line.size(), 0) - Vector::Unit(line.size(), line.size() - 1);
    ends_.emplace_back(grid.along(j, sides).cwiseQuotient(own));
  }
}

Sparse Generator::blend(const Sparse& high, const Sparse& low) const {
  return Sparse(Vector(1 - monotone_.array()).asDiagonal() * high + monotone_.asDiagonal() * low).pruned(0.0);
}

const Sparse& Generator::term(Index which) const {
  Sparse& own = terms_[which];
  if (own.rows() > 0) return own;
  const Index d = grid_.dimension();
  const auto along = [&](Index j, Sparse Line::*matrix) { return grid_.along(j, grid_.lines[j].*matrix); };
  if (which < d) return own = blend(along(which, &Line::slope), along(which, &Line::low_slope));
  if (which < 2 * d) return own = blend(along(which - d, &Line::bend), along(which - d, &Line::low_bend));
  for (Index j = 0; j < d; ++j) {
    for (Index i = 0; i < j; ++i) {
      const bool rises = which == cross_term(i, j);
      if (!rises && which != cross_term(i, j) + 1) continue;
      const Sparse low = along(i, &Line::forward) * along(j, rises ? &Line::forward : &Line::backward) +
                         along(i, &Line::backward) * along(j, rises ? &Line::backward : &Line::forward);
      return own = blend(along(i, &Line::slope) * along(j, &Line::slope), low / 2);
    }
  }
  Entries entries;
  const Index offset = (which - switching_term(0)) * grid_.nodes();
  for (Index row = 0; row < grid_.size(); ++row)
    entries.insert(entries.end(), {{row, (row + offset) % grid_.size(), 1}, {row, row, -1}});
  return own = sparse_of(grid_.size(), grid_.size(), entries);
}

Matrix Generator::slopes(const Vector& p) const {
  Matrix all(p.size(), grid_.dimension());
  for (Index j = 0; j < all.cols(); ++j) all.col(j) = term(j) * p;
  return all;
}

Matrix Generator::coefficients(const Equations& equations, Index factor, const Matrix& local,
                               std::optional<Index> velocity) const {
  const Columns columns{grid_.dimension()};
  const auto unit = [&](Index j) { return equations.axis(factor, j).length(); };
  Matrix all = Matrix::Zero(grid_.size(), length(terms_));
  for (Index j = 0; j < columns.axes; ++j) {
    if (velocity) all.col(j) = local.col(*velocity + j) / unit(j);
    all.col(bend_term(j)) = local.col(columns.covariance(j, j)) / (2 * unit(j) * unit(j));
    for (Index i = 0; i < j; ++i) {
      all.col(cross_term(i, j)) = local.col(columns.covariance(i, j)).cwiseMax(0) / (unit(i) * unit(j));
      all.col(cross_term(i, j) + 1) = local.col(columns.covariance(i, j)).cwiseMin(0) / (unit(i) * unit(j));
    }
  }
  for (Index k = 0; k < grid_.populations; ++k) {
    const Population& own = equations.factors()[factor].populations[k];
    auto rows = all.middleRows(k * grid_.nodes(), grid_.nodes());
    for (Index shift = 1; shift < grid_.populations; ++shift)
      rows.col(switching_term(shift)).setConstant(own.rates[(k + shift) % grid_.populations]);
    for (const auto& [i, j, entry] : own.reflection) {
      // An end that only cuts off the whole line is no wall.
      const Axis& axis = equations.axis(factor, j);
      const Vector walls = ends_[j]
                               .head(grid_.nodes())
                               .cwiseMax(axis.has_wall(Axis::Wall::upper) ? -HUGE_VAL : 0)
                               .cwiseMin(axis.has_wall(Axis::Wall::lower) ? HUGE_VAL : 0);
      rows.col(i) += *entry.constant() * unit(j) / unit(i) * walls.cwiseProduct(rows.col(bend_term(j)));
    }
  }
  return all;
}

Sparse Generator::matrix(const Matrix& coefficients) const {
  Sparse sum(grid_.size(), grid_.size());
  for (Index t = 0; t < coefficients.cols(); ++t) {
    if (!coefficients.col(t).isZero(0)) sum += coefficients.col(t).asDiagonal() * term(t);
  }
  return sum;
}

Vector Generator::apply(const Matrix& coefficients, const Vector& p) const {
  Vector sum = Vector::Zero(p.size());
  for (Index t = 0; t < coefficients.cols(); ++t) {
    if (!coefficients.col(t).isZero(0)) sum += coefficients.col(t).cwiseProduct(term(t) * p);
  }
  return sum;
}

Vector Generator::apply_transposed(const Matrix& coefficients, const Vector& masses) const {
  Vector sum = Vector::Zero(masses.size());
  for (Index t = 0; t < coefficients.cols(); ++t) {
    if (!coefficients.col(t).isZero(0)) sum += term(t).transpose() * coefficients.col(t).cwiseProduct(masses);
  }
  return sum;
}

Sparse Generator::stabiliser(const Matrix& coefficients) const {
  using Array = Eigen::ArrayXd;
  Sparse sum(grid_.size(), grid_.size());
  const Array high = 1 - monotone_.array();
  // The stencil of a mixed derivative takes from the jumps along its axes. In a long cell a viscosity that made up for
  // all of it would give ν a false tail, so there the monotone rows weaken the correlation instead.
  constexpr double most_taken = 2;  // Of κ.
  Matrix taken = Matrix::Zero(grid_.size(), grid_.dimension());
  for (Index j = 0; j < grid_.dimension(); ++j) {
    for (Index i = 0; i < j; ++i) {
      const Index t = cross_term(i, j);
      const Array size = coefficients.col(t) - coefficients.col(t + 1);
      if (size.isZero(0)) continue;
      const auto takes = [&](Index own, Index other) -> Array {
        return size * grid_.along(own, grid_.lines[own].trapezoid).array() /
               (2 * grid_.along(other, grid_.lines[other].narrower_gap).array());
      };
      const auto bearable = [&](Index own, Index other) -> Array {
        return most_taken * coefficients.col(bend_term(own)).array() / (takes(own, other) + 1e-300);
      };
      const Array kept = bearable(i, j).min(bearable(j, i)).min(1);
      taken.col(i).array() += kept * takes(i, j);
      taken.col(j).array() += kept * takes(j, i);
      for (const Index side : {t, t + 1}) {
        const Vector dropped = monotone_.array() * (1 - kept) * coefficients.col(side).array();
        if (!dropped.isZero(0)) sum -= dropped.asDiagonal() * term(side);
      }
    }
  }
  for (Index j = 0; j < grid_.dimension(); ++j) {
    const Line& line = grid_.lines[j];
    const Array gap = grid_.along(j, line.wider_gap);
    const Array kappa = coefficients.col(bend_term(j));
    const Array need = coefficients.col(j).array().abs() * gap / 2;
    const Array spare = kappa - taken.col(j).array();
    const Array leads_out = (coefficients.col(j).cwiseProduct(ends_[j]).array() < 0).cast<double>();
    const Vector viscosity = monotone_.array() * (spare.binaryExpr(need, &fitted_diffusion).max(0) - spare) +
                             high * leads_out * (2 * need - kappa).max(0);
    sum += viscosity.asDiagonal() * grid_.along(j, line.low_bend);
    // In this symmetric form it leaves smooth densities alone too.
    const Vector damping = (grid_.along(j, line.element_means) * Vector(high * 2 * (need - kappa) / gap)).cwiseMax(0);
    if (damping.isZero(0)) continue;
    const Sparse top = grid_.along(j, line.top_modes);
    const Vector rows = high / grid_.along(j, line.weights).array();
    sum -= Sparse(rows.asDiagonal() * Sparse(top.transpose()) * damping.asDiagonal() * top).pruned(0.0);
  }
  return sum;
}

}  // namespace ergomf::elements
