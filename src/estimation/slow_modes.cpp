#include "estimation/slow_modes.hpp"

#include <algorithm>
#include <cmath>

#include "sampling/thermodynamic_integration.hpp"
#include "support/matrix.hpp"

namespace ergomf {
namespace {

using Values = std::vector<double>;

constexpr Index snapshots = 32;
/// In snapshots. A snapshot is about as long as the residual's memory within a well.
constexpr Index lag = 4;

/// How far a link of this size between two levels that lie `gap` apart lowers the least eigenvalue.
double lowering_of_two_levels(double gap, double link) { return std::hypot(gap / 2, link) - gap / 2; }

/// The size of an estimate, less what so many standard errors would explain.
double beyond_chance(const Estimate& estimate, double errors) {
  return std::sqrt(std::max(0.0, std::pow(estimate.value, 2) - std::pow(errors * estimate.error, 2)));
}

/// A row for each point: the longest waves of a torus, and else the coordinates. Each column has mean 0.
RowMatrix longest_waves(const Domain& domain, const Values& points) {
  const Index d = domain.dimension();
  RowMatrix waves(length(points) / d, d + std::count_if(domain.axes().begin(), domain.axes().end(),
                                                        [](const Axis& axis) { return axis.is_periodic(); }));
  for (Index i = 0; i < waves.rows(); ++i) {
    for (Index j = 0, column = 0; j < d; ++j) {
      const double phase = domain[j].wavenumber() * (points[i * d + j] - domain[j].middle());
      waves(i, column++) = domain[j].is_periodic() ? std::sin(phase) : phase;
      if (domain[j].is_periodic()) waves(i, column++) = std::cos(phase);
    }
  }
  return waves.rowwise() - waves.colwise().mean();
}

/// The rows run through the chains, and then through the snapshots.
RowMatrix lagged_covariance(const RowMatrix& series, Index delay) {
  const Index count = series.rows() - delay * series.rows() / snapshots;
  return symmetrised(series.topRows(count).transpose() * series.bottomRows(count)) / static_cast<double>(count);
}

/// The combinations of the columns with unit variance that are independent both at once and over the lag.
std::optional<RowMatrix> independent_modes(const RowMatrix& series) {
  const std::optional<RowMatrix> root = cholesky(lagged_covariance(series, 0));
  if (!root) return std::nullopt;
  const RowMatrix white = series * inverse(*root);
  return white * eigenpairs(lagged_covariance(white, lag)).second.transpose();
}

/// A mode's mean product with the residual, less what chance explains.
double overlap(const RowMatrix& modes, Index mode, const Values& residuals) {
  constexpr double doubt = 2;  // Standard errors.
  const Index count = modes.rows() / snapshots;
  const double mean = mean_of(residuals).value;
  Values of_chain(count, 0);
  // With the mode a lag before and after, when its fast part has been forgotten.
  for (Index i = lag * count; i < modes.rows(); ++i) {
    const Index before = i - lag * count;
    of_chain[i % count] += ((residuals[i] - mean) * modes(before, mode) + (residuals[before] - mean) * modes(i, mode)) /
                           (2 * (snapshots - lag));
  }
  return beyond_chance(mean_of(of_chain), doubt);
}

double add_up_modes(const RowMatrix& waves, const Values& residuals, double gap_of_a_lag) {
  constexpr double least_memory = 0.3;  // Over two lags. Faster modes show in the residual's own autocovariance.
  const std::optional<RowMatrix> modes = independent_modes(waves);
  if (!modes) return 0;
  const RowMatrix once = lagged_covariance(*modes, lag);
  const RowMatrix twice = lagged_covariance(*modes, 2 * lag);
  double cost = 0;
  for (Index k = 0; k < modes->cols(); ++k) {
    if (!(twice(k, k) > least_memory)) continue;
    const double amplitude = overlap(*modes, k, residuals) / std::sqrt(twice(k, k));
    const double gap = gap_of_a_lag * std::max(0.0, std::log(once(k, k) / twice(k, k)));
    cost += lowering_of_two_levels(gap, amplitude);
  }
  return cost;
}

}  // namespace

double cost_of_slow_modes(const Subject& subject, ResidualEvaluator& evaluator, const Values& starts, RandomKey key,
                          Poll poll) {
  constexpr Index chains = 256;
  constexpr Index snapshots_per_settling = 6;
  const Model& model = subject.model;
  const Index thinning = ThermodynamicIntegration::settling_moves(model.dimension) / snapshots_per_settling;
  DiffusingChains walk(subject, starts, {chains, snapshots * thinning}, key, poll);
  CollocationBatch& batch = evaluator.batch();
  batch.allocate(chains);
  Values points;
  Values residuals;
  for (Index snapshot = 0; snapshot < snapshots; ++snapshot) {
    poll();
    for (Index move = 0; move < thinning; ++move) walk.move();
    walk.chains().copy_to(batch);
    for (const double x : walk.chains().points(chains)) points.push_back(x);
    for (const double r : batch.gather({evaluator.fill_pointwise().hjb})) residuals.push_back(r);
  }
  const double time_of_a_lag = static_cast<double>(lag * thinning) * walk.times_of_a_move().second;
  const Ranks& ranks = subject.ansatz.device().ranks();
  Values cost{ranks.is_root() ? add_up_modes(longest_waves(model.domain, points), residuals,
                                             2 * model.dynamics.value_scale() / time_of_a_lag)
                              : 0};
  ranks.broadcast(cost);
  return cost[0];
}

}  // namespace ergomf
