#include "solution/copula.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace ergomf {
namespace {

/// With 2,000 points, each has a mass that is right to a tenth.
constexpr Index bins = 16;

/// The z below which a standard normal has that share, by bisection.
double normal_score(double share) {
  constexpr double farthest = 8;
  constexpr Index halvings = 40;
  double z = 0;
  for (Index k = 1; k <= halvings; ++k)
    z += std::ldexp(std::erfc(-z / std::numbers::sqrt2) < 2 * share ? farthest : -farthest, static_cast<int>(-k));
  return z;
}

}  // namespace

GaussianCopula::GaussianCopula(const Domain& domain, const Eigen::MatrixXd& sample) : domain_(domain) {
  const Index count = sample.rows();
  Eigen::MatrixXd scores(count, sample.cols());
  for (Index j = 0; j < sample.cols(); ++j) {
    Eigen::VectorXd sorted = sample.col(j);
    std::sort(sorted.begin(), sorted.end());
    std::vector<double>& edges = edges_.emplace_back(bins + 1);
    for (Index k = 1; k < bins; ++k) edges[k] = sorted[k * count / bins];
    // An open bin reaches as far as its mean lies, which is the length of its tail.
    const Index tail = std::max<Index>(1, count / bins);
    edges[0] =
        domain[j].is_periodic() || domain[j].has_wall(Axis::Wall::lower) ? domain[j].lower : sorted.head(tail).mean();
    edges[bins] =
        domain[j].is_periodic() || domain[j].has_wall(Axis::Wall::upper) ? domain[j].upper : sorted.tail(tail).mean();
    for (Index i = 0; i < count; ++i) scores(i, j) = domain[j].is_periodic() ? 0 : marginal(j, sample(i, j)).score;
  }
  // Shrunk towards none, as far as the sample is small for its axes.
  Eigen::MatrixXd correlation =
      scores.transpose() * scores +
      static_cast<double>(sample.cols()) * Eigen::MatrixXd::Identity(sample.cols(), sample.cols());
  const Eigen::VectorXd scales = correlation.diagonal().array().rsqrt();
  correlation_.compute(scales.asDiagonal() * correlation * scales.asDiagonal());
}

GaussianCopula::Marginal GaussianCopula::marginal(Index axis, double x) const {
  const std::vector<double>& edges = edges_[axis];
  const Index k = std::upper_bound(edges.begin() + 1, edges.end() - 1, x) - edges.begin() - 1;
  const double width = std::max(edges[k + 1] - edges[k], 1e-12 * (edges[bins] - edges[0]));
  const double place = (x - edges[k]) / width;
  const double level = -std::log(width * bins);
  const Axis& along = domain_[axis];
  if (k == 0 && along.kind == Axis::Kind::space && along.wall != Axis::Wall::lower)
    return {normal_score(std::exp(place - 1) / bins), level + place - 1};
  if (k == bins - 1 && along.kind == Axis::Kind::space && along.wall != Axis::Wall::upper)
    return {-normal_score(std::exp(-place) / bins), level - place};
  // At a wall the score would be infinite.
  constexpr double least_share = 1e-3;
  return {normal_score(std::clamp((static_cast<double>(k) + place) / bins, least_share, 1 - least_share)), level};
}

double GaussianCopula::log_density(std::span<const double> point) const {
  Eigen::VectorXd scores(length(point));
  double sum = -correlation_.matrixLLT().diagonal().array().log().sum();
  for (Index j = 0; j < length(point); ++j) {
    const Marginal own = marginal(j, point[j]);
    scores[j] = own.score;
    sum += own.log_density;
  }
  return sum + (scores.squaredNorm() - correlation_.matrixL().solve(scores).squaredNorm()) / 2;
}

}  // namespace ergomf
