#include "planning/gaussian_start.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "expression/calculus.hpp"
#include "expression/tape.hpp"
#include "planning/linear_fit.hpp"
#include "planning/riccati.hpp"
#include "support/statistics.hpp"
#include "survey/confinement.hpp"

namespace ergomf {
namespace {

using Values = std::vector<double>;

/// Deviations from the mean to where log ν has fallen by the depth of the confinement.
const double reach = std::sqrt(2 * confinement_depth);

std::vector<Index> space_axes(const Domain& domain) {
  std::vector<Index> axes;
  for (Index j = 0; j < domain.dimension(); ++j) {
    if (domain[j].kind == Axis::Kind::space) axes.push_back(j);
  }
  return axes;
}

double log_determinant(const RowMatrix& covariance) { return 2 * cholesky(covariance)->diagonal().array().log().sum(); }

/// Which of the variables of one kind, along the given axes, each field depends on.
Supports supports_of(const Exprs& fields, Symbol symbol, const std::vector<Index>& axes) {
  Supports supports;
  for (const Expr field : fields) {
    std::vector<Index>& own = supports.emplace_back();
    for (const Index j : indices_in(field, symbol)) {
      if (const auto axis = std::lower_bound(axes.begin(), axes.end(), j); axis != axes.end() && *axis == j)
        own.push_back(axis - axes.begin());
    }
  }
  return supports;
}

/// Without the entries that are small beside their diagonal.
RowMatrix thinned(RowMatrix form, double least) {
  for (Index a = 0; a < form.rows(); ++a) {
    for (Index b = 0; b < form.rows(); ++b) {
      if (a != b && std::abs(form(a, b)) <= least * std::sqrt(std::abs(form(a, a) * form(b, b)))) form(a, b) = 0;
    }
  }
  return form;
}

}  // namespace

/// Costs ∇V = cost.level + cost.slope ξ, and a velocity drift.level + drift.slope ξ + mobility ∇p.
struct GaussianStart::LinearQuadratic {
  LinearFit cost, drift;
  RowMatrix mobility, noise;
};

GaussianStart::GaussianStart(const Model& original, const Structure& structure, const Ranks& ranks)
    : axes_(space_axes(original.domain)),
      mean_(Vector::Zero(length(axes_))),
      slope_(mean_),
      covariance_(RowMatrix::Zero(mean_.size(), mean_.size())),
      curvature_(covariance_) {
  constexpr Index most_rounds = 12;
  constexpr double settled = 1e-8;
  constexpr double good_start = 1e-2;
  const Model model = original.copy();
  for (Index a = 0; a < length(axes_); ++a) {
    const Axis& axis = model.domain[axes_[a]];
    mean_[a] = axis.middle();
    covariance_(a, a) = std::pow(axis.length() / (2 * reach), 2);
    curvature_(a, a) = model.dynamics.value_scale() / covariance_(a, a);
  }
  // A linear-quadratic model is solved by one whole round. For others, half rounds keep the fit from swinging.
  GaussianStart whole = *this;
  if (ranks.is_root()) whole.improve(whole.fit(model), 1);
  const bool exact = ranks.any(ranks.is_root() && whole.improve(whole.fit(model), 1) < settled);
  if (exact) *this = whole;
  exact_ = exact;
  for (Index round = 0; round < most_rounds && !exact && ranks.is_root(); ++round) {
    LinearQuadratic fitted = fit(model);
    for (LinearFit* part : {&fitted.cost, &fitted.drift}) part->tie(structure, axes_);
    if (improve(fitted, 0.5) < good_start) break;
  }
  if (!exact && ranks.is_root()) drop_faint_links();
  for (const std::span<double> part : {span_of(mean_), span_of(slope_), span_of(covariance_), span_of(curvature_)})
    ranks.broadcast(part);
}

void GaussianStart::drop_faint_links() {
  constexpr double faint = 1e-3;  // The fit is no better than that.
  const RowMatrix precision = thinned(symmetrised(inverse(covariance_)), faint);
  if (!cholesky(precision)) return;
  covariance_ = symmetrised(inverse(precision));
  curvature_ = thinned(curvature_, faint);
}

GaussianStart::LinearQuadratic GaussianStart::fit(const Model& model) const {
  constexpr Index least_pairs = 512;
  const Index d = model.dimension;
  const Index n = length(axes_);
  Graph& graph = model.graph();
  HostRandom random(9);
  const Values points = sample(model.domain, std::max(least_pairs, 2 * n), random);
  const Index count = length(points) / d;

  // The crowd is frozen: its moments, its typical density, and its mean as the kernel's other point.
  const Values phi = HostFunction(model.moments, model.x())(points);
  Substitution crowd{
      {model.m(), graph.constant(-(log_determinant(covariance_) +
                                   static_cast<double>(n) * std::log(2 * std::numbers::pi * std::numbers::e)) /
                                 2)}};
  const auto freeze = [&](const Exprs& variables, const Values& table) {
    for (Index j = 0; j < length(variables); ++j) {
      double sum = 0;
      for (Index i = j; i < length(table); i += length(variables)) sum += table[i];
      crowd.emplace_back(variables[j], graph.constant(sum / static_cast<double>(count)));
    }
  };
  freeze(model.s(), phi);
  freeze(model.z(), points);
  const Expr h = substitute(model.in_log_density(model.local_hamiltonian() + model.effective_kernel()), crowd);
  Exprs x, y;
  for (const Index j : axes_) {
    x.push_back(model.x(j));
    y.push_back(model.costate()[j]);
  }
  Exprs inputs = model.x();
  append(inputs, model.costate());
  const auto evaluate = [&](const Exprs& fields, const Values& states) {
    return matrix_of(HostFunction(fields, inputs)(states), count, n);
  };

  Values at_rest(2 * d * count, 0);
  RowMatrix offsets(count, n);
  for (Index i = 0; i < count; ++i) {
    std::copy_n(&points[i * d], d, &at_rest[2 * d * i]);
    for (Index a = 0; a < n; ++a) offsets(i, a) = points[i * d + axes_[a]] - mean_[a];
  }
  const Exprs velocity = gradient(-h, y);
  const auto fit_in_x = [&](const Exprs& fields) {
    return LinearFit(offsets, evaluate(fields, at_rest), supports_of(fields, Symbol::x, axes_));
  };
  // The mobility, from costates of the size that the present fit has.
  Values pushed = at_rest;
  const RowMatrix costates = offsets * curvature_;
  for (Index i = 0; i < count; ++i) {
    std::copy_n(&points[i % (count / 2) * d], d, &pushed[2 * d * i]);
    for (Index a = 0; a < n; ++a) pushed[2 * d * i + d + axes_[a]] = costates(i, a);
  }
  const RowMatrix mobility =
      symmetrised(LinearFit(costates, evaluate(velocity, pushed), supports_of(velocity, Symbol::costate, axes_)).slope);
  Exprs kappas;
  for (const Index j : axes_) kappas.push_back(model.dynamics.diffusion[j]);
  const RowMatrix noise = Vector(2 * evaluate(kappas, at_rest).colwise().mean()).asDiagonal();
  return {fit_in_x(gradient(h, x)), fit_in_x(velocity), mobility, noise};
}

double GaussianStart::improve(const LinearQuadratic& fitted, double share) {
  double change = 0;
  for (const std::vector<Index>& block :
       diagonal_blocks({&fitted.cost.slope, &fitted.drift.slope, &fitted.mobility, &covariance_}))
    change = worst(change, improve(fitted, share, block));
  return change;
}

double GaussianStart::improve(const LinearQuadratic& fitted, double share, const std::vector<Index>& block) {
  // Where the fitted cost bends down, it is stiffened until the model has a solution. That widens the density.
  constexpr double least_stiffening = 1.0 / 16;
  constexpr double most_stiffening = 1e6;
  constexpr double most_widening = 4;  // Of the variance, in one round: the fit says nothing of what lies further out.
  const Index n = length(block);
  const auto own = [&](const RowMatrix& whole) -> RowMatrix { return whole(block, block); };
  const RowMatrix mobility = own(fitted.mobility);
  const RowMatrix drift = own(fitted.drift.slope);
  const Vector wind = fitted.drift.level(block);
  const RowMatrix cost = symmetrised(own(fitted.cost.slope));
  const RowMatrix before = own(covariance_);
  const RowMatrix stiffness = own(curvature_) * mobility * own(curvature_);
  for (double stiffening = 0; stiffening < most_stiffening; stiffening = std::max(least_stiffening, 2 * stiffening)) {
    const std::optional<RowMatrix> p = solve_riccati(drift, mobility, cost + stiffening * stiffness);
    if (!p) continue;
    const RowMatrix pull = drift - mobility * *p;
    const std::optional<RowMatrix> covariance =
        solve_riccati(pull.transpose(), RowMatrix::Zero(n, n), own(fitted.noise));
    if (!covariance || !cholesky(*covariance)) continue;
    if (share < 1 && !cholesky(most_widening * before - *covariance)) continue;
    const Vector slope = solve_linear(pull.transpose(), Vector(fitted.cost.level(block)) + *p * wind);
    Vector shift = -share * solve_linear(pull, wind + mobility * slope);
    const double deviations = std::sqrt(shift.dot(Vector(solve_linear(before, shift))) / static_cast<double>(n));
    if (!std::isfinite(deviations)) continue;
    if (share < 1 && deviations > 1) shift /= deviations;

    mean_(block) += shift;
    slope_(block) = Vector(slope - *p * shift);
    curvature_(block, block) = (1 - share) * own(curvature_) + share * *p;
    covariance_(block, block) = (1 - share) * before + share * *covariance;
    return (*covariance - before).norm() / before.norm() + deviations;
  }
  return INFINITY;
}

Domain GaussianStart::covering(const Domain& domain, const Ranks& ranks) const {
  std::vector<Axis> axes = domain.axes();
  RowMatrix precision = inverse(covariance_);
  ranks.broadcast(span_of(precision));
  for (Index a = 0; a < length(axes_); ++a) {
    // Other coordinates held still, the density is narrower along an axis than its marginal is.
    Axis& axis = axes[axes_[a]];
    const double gain = std::sqrt(covariance_(a, a) * precision(a, a));
    const double half = std::max(gain * axis.length() / 2, exact_ ? reach * std::sqrt(covariance_(a, a)) : 0);
    axis = {axis.kind, mean_[a] - half, mean_[a] + half};
    axis.lower = std::min(axis.lower, domain[axes_[a]].lower);
    axis.upper = std::max(axis.upper, domain[axes_[a]].upper);
  }
  return Domain(axes);
}

GaussianStart GaussianStart::stretched(const Domain& from, const Domain& to) const {
  GaussianStart wider = *this;
  for (Index a = 0; a < length(axes_); ++a) {
    for (Index b = 0; b < length(axes_); ++b) {
      const double factor =
          to[axes_[a]].length() / from[axes_[a]].length() * to[axes_[b]].length() / from[axes_[b]].length();
      wider.covariance_(a, b) *= factor;
      wider.curvature_(a, b) /= factor;
    }
  }
  return wider;
}

Expr GaussianStart::quadratic(const Exprs& x, const RowMatrix& whole) const {
  constexpr double rounding = 1e-13;
  const RowMatrix form = thinned(whole, rounding);
  const auto offset = [&](Index a) { return x[axes_[a]] - mean_[a]; };
  Exprs rows;
  for (Index a = 0; a < form.rows(); ++a) {
    Exprs terms{form(a, a) / 2 * offset(a)};
    for (Index b = 0; b < a; ++b) {
      if (form(a, b) != 0) terms.push_back(form(a, b) * offset(b));
    }
    rows.push_back(offset(a) * x[0].graph->sum(terms));
  }
  return x[0].graph->sum(rows);
}

Expr GaussianStart::value(const Exprs& x) const {
  Exprs terms{-quadratic(x, curvature_)};
  for (Index a = 0; a < length(axes_); ++a) terms.push_back(slope_[a] * (x[axes_[a]] - mean_[a]));
  return x[0].graph->sum(terms);
}

Expr GaussianStart::log_density(const Exprs& x, const Domain& domain) const {
  double log_mass =
      (log_determinant(covariance_) + static_cast<double>(axes_.size()) * std::log(2 * std::numbers::pi)) / 2;
  for (const Axis& axis : domain.axes()) log_mass += axis.kind == Axis::Kind::space ? 0 : std::log(axis.length());
  return -quadratic(x, symmetrised(inverse(covariance_))) - log_mass;
}

Values GaussianStart::sample(const Domain& domain, Index pairs, HostRandom& random) const {
  const Index d = domain.dimension();
  RowMatrix normals(pairs, mean_.size());
  for (double& entry : span_of(normals)) entry = random.normal();
  const RowMatrix offsets = normals * *cholesky(covariance_);
  Values points = random.uniforms(pairs * d, 0, 1);
  domain.from_unit(points);
  points.resize(2 * pairs * d);
  std::copy_n(points.begin(), pairs * d, points.begin() + pairs * d);
  for (Index i = 0; i < 2 * pairs; ++i) {
    for (Index a = 0; a < length(axes_); ++a)
      points[i * d + axes_[a]] = mean_[a] + (i < pairs ? 1 : -1) * offsets(i % pairs, a);
  }
  return points;
}

}  // namespace ergomf
