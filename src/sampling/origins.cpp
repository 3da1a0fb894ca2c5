#include "sampling/origins.hpp"

#include <cmath>

#include "support/host_random.hpp"
#include "support/statistics.hpp"

namespace ergomf {
namespace {

/// The noise of the test grows as the fourth root of this count.
constexpr Index most_modes = 16;

RowMatrix standardised(RowMatrix columns) {
  constexpr double rounding = 1e-9;  // A feature is at most 1.
  columns.rowwise() -= Eigen::RowVectorXd(columns.colwise().mean());
  const Vector deviations = columns.colwise().norm() / std::sqrt(static_cast<double>(columns.rows()));
  return columns * deviations.cwiseMax(rounding).cwiseInverse().asDiagonal();
}

RowMatrix features_of(const std::vector<Axis>& axes, const RowMatrix& points) {
  RowMatrix features(points.rows(), 2 * length(axes));
  for (Index j = 0; j < features.cols(); ++j) {
    const Axis::Feature wave = axes[j / 2].features()[j % 2];
    features.col(j) = (wave.rate * points.col(j / 2).array() + wave.shift).sin();
  }
  return standardised(features.array().isFinite().select(features, 0));
}

/// With the same span, less the directions that are lost in rounding.
RowMatrix whitened(const RowMatrix& columns) {
  constexpr double rounding = 1e-12;
  const auto [variances, directions] = eigenpairs(columns.transpose() * columns / static_cast<double>(columns.rows()));
  const Index kept = (variances.array() > rounding * variances.maxCoeff()).count();
  return columns * directions.bottomRows(kept).transpose() *
         variances.tail(kept).cwiseSqrt().cwiseInverse().asDiagonal();
}

}  // namespace

Origins::Origins(const Domain& domain, const RowMatrix& before, const RowMatrix& after) {
  constexpr Index iterations = 3;
  std::vector<Axis> axes = domain.axes();
  for (Index j = 0; j < length(axes); ++j) axes[j] = axes[j].over(before.col(j).minCoeff(), before.col(j).maxCoeff());
  RowMatrix features = features_of(axes, before);
  // Slow modes are the principal components of the features, each weighted by how much of it has lasted.
  const Vector lasting = features.cwiseProduct(features_of(axes, after)).colwise().mean();
  features *= lasting.asDiagonal();
  HostRandom random(0);
  modes_ =
      RowMatrix::NullaryExpr(before.rows(), std::min(most_modes, features.cols()), [&] { return random.normal(); });
  for (Index k = 0; k < iterations && modes() > 0; ++k) modes_ = whitened(features * (features.transpose() * modes_));
}

void Origins::follow(std::span<const Index> parents) {
  if (modes() == 0) return;
  modes_ = RowMatrix(modes_(parents, Eigen::indexing::all));
  modes_.rowwise() -= Eigen::RowVectorXd(modes_.colwise().mean());
}

Origins::Overlaps Origins::overlaps(const Vector& readings) const {
  if (modes() == 0) return {};
  const RowMatrix shares =
      ((readings.array() - readings.mean()) / static_cast<double>(readings.size())).matrix().asDiagonal() * modes_;
  return {shares.colwise().sum(), shares.colwise().squaredNorm()};
}

void Origins::Overlaps::add(double weight, const Overlaps& more) {
  if (values.size() != more.values.size()) values = variances = Vector::Zero(more.values.size());
  values += weight * more.values;
  variances += weight * weight * more.variances;
}

double Origins::Overlaps::deviation() const {
  // Noise alone gives a sum of squares with the mean Σv and the variance 2Σv².
  const double noise = variances.sum() + beyond_doubt * std::sqrt(2 * variances.squaredNorm());
  return std::sqrt(worst(values.squaredNorm() - noise, 0));
}

void Origins::Overlaps::exchange(const Exchange& with, const std::string& name) {
  exchange_vector(with, name + "/values", values);
  exchange_vector(with, name + "/variances", variances, values.size());
}

void Origins::exchange(const Exchange& with, const std::string& name, Index walkers) {
  exchange_matrix(with, name, modes_);
  if (modes() > 0 && modes_.rows() != walkers) fail("the stored '{}' is inconsistent", name);
}

}  // namespace ergomf
