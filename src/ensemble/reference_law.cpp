#include "ensemble/reference_law.hpp"

#include <cmath>
#include <numbers>

#include "expression/tape.hpp"

namespace ergomf::ensemble {
namespace {

Expr softplus(Expr z) { return log_add_exp(z, z.graph->constant(0)); }

/// Points that lie in a plane, or are not finite, still give a law.
RowMatrix covariance_factor(const RowMatrix& points) {
  constexpr double ridge = 1e-9;
  const RowMatrix centred = points.rowwise() - points.colwise().mean();
  RowMatrix covariance = centred.transpose() * centred / static_cast<double>(points.rows());
  covariance.diagonal() *= 1 + ridge;
  return cholesky(covariance).value_or(RowMatrix::Identity(points.cols(), points.cols()));
}

}  // namespace

ReferenceLaw::ReferenceLaw(const Domain& domain, const RowMatrix& points)
    : domain_(domain), origins_(domain.dimension()), units_(domain.dimension()) {
  constexpr double margin = 1.3;
  for (Index j = 0; j < domain.dimension(); ++j) {
    const Axis& axis = domain[j];
    origins_[j] = axis.wall == Axis::Wall::upper ? axis.upper : axis.lower;
    units_[j] = axis.kind == Axis::Kind::space ? points.col(j).mean() - origins_[j] : axis.length();
    if (!axis.is_periodic()) continue;
    // A circle is cut opposite to the points.
    const Eigen::ArrayXd angles = axis.wavenumber() * points.col(j).array();
    origins_[j] = std::atan2(-angles.sin().sum(), -angles.cos().sum()) / axis.wavenumber();
  }
  const RowMatrix z = at_points(&ReferenceLaw::coordinates, points);
  centres_ = z.colwise().mean();
  factor_ = covariance_factor(z);
  reach_ = margin * at_points(&ReferenceLaw::scores, points).rowwise().squaredNorm().maxCoeff();
}

/// The logit of a uniform law's distribution function, and on a half-line of an exponential one's.
Exprs ReferenceLaw::coordinates(const Exprs& x) const {
  constexpr double edge = 1e-9;
  Exprs z = x;
  for (Index j = 0; j < length(z); ++j) {
    if (!domain_[j].has_a_wall() && !domain_[j].is_periodic()) continue;
    Expr t = (x[j] - origins_[j]) / units_[j];
    t = max(domain_[j].is_periodic() ? t - floor(t) : t, edge);
    z[j] = domain_[j].kind == Axis::Kind::space ? t + log(1 - exp(-t)) : log(t / max(1 - t, edge));
  }
  return z;
}

Exprs ReferenceLaw::scores(const Exprs& x) const {
  Exprs scores = coordinates(x);
  for (Index j = 0; j < length(scores); ++j) {
    Exprs parts{scores[j] - centres_[j]};
    for (Index i = 0; i < j; ++i) parts.push_back(-factor_(i, j) * scores[i]);
    scores[j] = x[0].graph->sum(parts) / factor_(j, j);
  }
  return scores;
}

Expr ReferenceLaw::log_density_at(const Exprs& z, const Exprs& scores) const {
  Exprs parts;
  for (Index j = 0; j < length(z); ++j) {
    parts.push_back(-0.5 * square(scores[j]) - std::log(factor_(j, j) * std::sqrt(2 * std::numbers::pi)));
    // log |dz/dx|.
    if (domain_[j].has_a_wall() || domain_[j].is_periodic())
      parts.push_back(softplus(-z[j]) - std::log(std::abs(units_[j])));
    if (domain_[j].kind != Axis::Kind::space) parts.push_back(softplus(z[j]));
  }
  return z[0].graph->sum(parts);
}

std::pair<Exprs, Expr> ReferenceLaw::draw(const Exprs& normals) const {
  Exprs z, x;
  for (Index j = 0; j < length(normals); ++j) {
    Exprs parts;
    for (Index i = 0; i <= j; ++i) parts.push_back(factor_(i, j) * normals[i]);
    z.push_back(normals[0].graph->sum(parts) + centres_[j]);
    x.push_back(domain_[j].kind != Axis::Kind::space ? origins_[j] + units_[j] * exp(-softplus(-z[j]))
                : domain_[j].has_a_wall()            ? origins_[j] + units_[j] * softplus(z[j])
                                                     : z[j]);
  }
  return {x, log_density_at(z, normals)};
}

Expr ReferenceLaw::is_beyond(const Exprs& x) const {
  return is_positive(x[0].graph->dot(scores(x), scores(x)) - reach_);
}

double ReferenceLaw::staleness(const RowMatrix& points) const {
  const RowMatrix own = at_points(&ReferenceLaw::scores, points);
  const auto count = static_cast<double>(own.rows());
  const auto d = static_cast<double>(own.cols());
  // Each of two fits has d(d + 3)/2 parameters, which cost 1/(2 count) apiece. The margin is two.
  return (own.squaredNorm() / count - d) / 2 - covariance_factor(own).diagonal().array().log().sum() -
         d * (d + 3) / count;
}

RowMatrix ReferenceLaw::at_points(Exprs (ReferenceLaw::*formulas)(const Exprs&) const, const RowMatrix& points) const {
  Graph graph;
  const Exprs x = graph.variables(Symbol::x, points.cols());
  RowMatrix values(points.rows(), points.cols());
  HostFunction((this->*formulas)(x), x).evaluate(points.data(), points.rows(), values.data());
  return values;
}

void ReferenceLaw::exchange(const Exchange& with, const std::string& name) {
  const Index d = domain_.dimension();
  exchange_vector(with, name + "/origins", origins_, d);
  exchange_vector(with, name + "/units", units_, d);
  exchange_vector(with, name + "/centres", centres_, d);
  exchange_matrix(with, name + "/factor", factor_);
  with(name + "/reach", reach_);
  if (factor_.rows() != d || factor_.cols() != d) fail("the stored '{}' is inconsistent", name);
}

}  // namespace ergomf::ensemble
