#include "planning/gaussian_start.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "expression/calculus.hpp"
#include "expression/tape.hpp"
#include "model/confinement.hpp"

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

double log_determinant(const DenseMatrix& covariance) {
  const DenseMatrix root = *covariance.cholesky();
  double sum = 0;
  for (Index i = 0; i < root.rows; ++i) sum += 2 * std::log(root(i, i));
  return sum;
}

/// f ≈ level + slope·ξ, by least squares on offsets that come in mirrored pairs.
struct LinearFit {
  LinearFit(const DenseMatrix& offsets, const DenseMatrix& values)
      : level(values.columns, 1),
        slope((offsets.transposed() * offsets).solve(offsets.transposed() * values).transposed()) {
    for (Index i = 0; i < length(values.entries); ++i)
      level(i % values.columns, 0) += values.entries[i] / static_cast<double>(values.rows);
  }
  DenseMatrix level, slope;
};

}  // namespace

GaussianStart::GaussianStart(const Model& original, const Ranks& ranks)
    : axes_(space_axes(original.domain)),
      mean_(length(axes_), 1),
      covariance_(mean_.rows, mean_.rows),
      slope_(mean_),
      curvature_(covariance_) {
  constexpr Index most_rounds = 12;
  constexpr double settled = 1e-8;
  const Model model = original.copy();
  for (Index a = 0; a < length(axes_); ++a) {
    const Axis& axis = model.domain[axes_[a]];
    mean_(a, 0) = axis.middle();
    covariance_(a, a) = std::pow(axis.length() / (2 * reach), 2);
    curvature_(a, a) = model.dynamics.value_scale() / covariance_(a, a);
  }
  // A linear-quadratic model is solved by one whole round. For others, half rounds keep the fit from swinging.
  GaussianStart whole = *this;
  if (ranks.is_root()) whole.improve(model, 1);
  const bool exact = ranks.any(ranks.is_root() && whole.improve(model, 1) < settled);
  if (exact) *this = whole;
  exact_ = exact;
  for (Index round = 0; round < most_rounds && !exact && ranks.is_root(); ++round) improve(model, 0.5);
  for (DenseMatrix* part : {&mean_, &covariance_, &slope_, &curvature_}) ranks.broadcast(part->entries);
}

double GaussianStart::improve(const Model& model, double share) {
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
    DenseMatrix values(length(states) / (2 * d), n);
    values.entries = HostFunction(fields, inputs)(states);
    return values;
  };

  Values at_rest(2 * d * count, 0);
  DenseMatrix offsets(count, n);
  for (Index i = 0; i < count; ++i) {
    std::copy_n(&points[i * d], d, &at_rest[2 * d * i]);
    for (Index a = 0; a < n; ++a) offsets(i, a) = points[i * d + axes_[a]] - mean_(a, 0);
  }
  const Exprs velocity = gradient(-h, y);
  const LinearFit cost(offsets, evaluate(gradient(h, x), at_rest));
  const LinearFit drift(offsets, evaluate(velocity, at_rest));
  // The mobility, from costates of the size that the present fit has.
  Values pushed = at_rest;
  const DenseMatrix costates = offsets * curvature_;
  for (Index i = 0; i < count; ++i) {
    std::copy_n(&points[i % (count / 2) * d], d, &pushed[2 * d * i]);
    for (Index a = 0; a < n; ++a) pushed[2 * d * i + d + axes_[a]] = costates(i, a);
  }
  const DenseMatrix mobility = LinearFit(costates, evaluate(velocity, pushed)).slope.symmetrised();
  Exprs kappas;
  for (const Index j : axes_) kappas.push_back(model.dynamics.diffusion[j]);
  const DenseMatrix kappa = LinearFit(offsets, evaluate(kappas, at_rest)).level;
  DenseMatrix noise(n, n);
  for (Index a = 0; a < n; ++a) noise(a, a) = 2 * kappa(a, 0);

  // Where the fitted cost bends down, it is stiffened until the model has a solution. That widens the density.
  constexpr double least_stiffening = 1.0 / 16;
  constexpr double most_stiffening = 1e6;
  constexpr double most_widening = 4;  // Of the variance, in one round: the fit says nothing of what lies further out.
  const DenseMatrix stiffness = curvature_ * mobility * curvature_;
  for (double stiffening = 0; stiffening < most_stiffening; stiffening = std::max(least_stiffening, 2 * stiffening)) {
    const std::optional<DenseMatrix> p =
        solve_riccati(drift.slope, mobility, cost.slope.symmetrised() + stiffening * stiffness);
    if (!p) continue;
    const DenseMatrix pull = drift.slope - mobility * *p;
    const std::optional<DenseMatrix> covariance = solve_riccati(pull.transposed(), DenseMatrix(n, n), noise);
    if (!covariance || !covariance->cholesky()) continue;
    if (share < 1 && !(most_widening * covariance_ - *covariance).cholesky()) continue;
    const DenseMatrix slope = pull.transposed().solve(cost.level + *p * drift.level);
    DenseMatrix shift = -share * pull.solve(drift.level + mobility * slope);
    const double deviations = std::sqrt((shift.transposed() * covariance_.solve(shift))(0, 0) / static_cast<double>(n));
    if (!std::isfinite(deviations)) continue;
    if (share < 1 && deviations > 1) shift = 1 / deviations * shift;
    const double change = (*covariance - covariance_).norm() / covariance_.norm() + deviations;

    mean_ = mean_ + shift;
    slope_ = slope - *p * shift;
    curvature_ = (1 - share) * curvature_ + share * *p;
    covariance_ = (1 - share) * covariance_ + share * *covariance;
    return change;
  }
  return INFINITY;
}

Domain GaussianStart::covering(const Domain& domain, const Ranks& ranks) const {
  std::vector<Axis> axes = domain.axes();
  DenseMatrix precision = covariance_.solve(DenseMatrix::identity(mean_.rows));
  ranks.broadcast(precision.entries);
  for (Index a = 0; a < length(axes_); ++a) {
    // Other coordinates held still, the density is narrower along an axis than its marginal is.
    Axis& axis = axes[axes_[a]];
    const double gain = std::sqrt(covariance_(a, a) * precision(a, a));
    axis = {axis.kind, mean_(a, 0) - gain * axis.length() / 2, mean_(a, 0) + gain * axis.length() / 2};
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

Expr GaussianStart::quadratic(const Exprs& x, const DenseMatrix& form) const {
  constexpr double negligible = 1e-13;
  const auto offset = [&](Index a) { return x[axes_[a]] - mean_(a, 0); };
  Exprs rows;
  for (Index a = 0; a < form.rows; ++a) {
    Exprs terms{form(a, a) / 2 * offset(a)};
    for (Index b = 0; b < a; ++b) {
      if (std::abs(form(a, b)) > negligible * std::sqrt(std::abs(form(a, a) * form(b, b))))
        terms.push_back(form(a, b) * offset(b));
    }
    rows.push_back(offset(a) * x[0].graph->sum(terms));
  }
  return x[0].graph->sum(rows);
}

Expr GaussianStart::value(const Exprs& x) const {
  Exprs terms{-quadratic(x, curvature_)};
  for (Index a = 0; a < length(axes_); ++a) terms.push_back(slope_(a, 0) * (x[axes_[a]] - mean_(a, 0)));
  return x[0].graph->sum(terms);
}

Expr GaussianStart::log_density(const Exprs& x, const Domain& domain) const {
  double log_mass =
      (log_determinant(covariance_) + static_cast<double>(axes_.size()) * std::log(2 * std::numbers::pi)) / 2;
  for (const Axis& axis : domain.axes()) log_mass += axis.kind == Axis::Kind::space ? 0 : std::log(axis.length());
  return -quadratic(x, covariance_.solve(DenseMatrix::identity(mean_.rows)).symmetrised()) - log_mass;
}

Values GaussianStart::sample(const Domain& domain, Index pairs, HostRandom& random) const {
  const Index d = domain.dimension();
  DenseMatrix normals(pairs, mean_.rows);
  for (double& entry : normals.entries) entry = random.normal();
  const DenseMatrix offsets = normals * *covariance_.cholesky();
  Values points = random.uniforms(pairs * d, 0, 1);
  domain.from_unit(points);
  points.resize(2 * pairs * d);
  std::copy_n(points.begin(), pairs * d, points.begin() + pairs * d);
  for (Index i = 0; i < 2 * pairs; ++i) {
    for (Index a = 0; a < length(axes_); ++a)
      points[i * d + axes_[a]] = mean_(a, 0) + (i < pairs ? 1 : -1) * offsets(i % pairs, a);
  }
  return points;
}

}  // namespace ergomf
