#include "estimation/slow_modes.hpp"

#include <algorithm>
#include <cmath>

#include "device/cpu/dense_matrix.hpp"
#include "sampling/thermodynamic_integration.hpp"

namespace ergomf {
namespace {

using Values = std::vector<double>;

constexpr Index snapshots = 32;
/// In snapshots. A snapshot is about as long as the residual's memory within a well.
constexpr Index lag = 4;

/// A row for each point: the longest waves of a torus, and else the coordinates. Each column has mean 0.
DenseMatrix longest_waves(const Domain& domain, const Values& points) {
  const Index d = domain.dimension();
  DenseMatrix waves(length(points) / d, d + std::count_if(domain.axes().begin(), domain.axes().end(),
                                                          [](const Axis& axis) { return axis.is_periodic(); }));
  Values means(waves.columns, 0);
  for (Index i = 0; i < waves.rows; ++i) {
    for (Index j = 0, column = 0; j < d; ++j) {
      const double phase = domain[j].wavenumber() * (points[i * d + j] - domain[j].middle());
      waves(i, column++) = domain[j].is_periodic() ? std::sin(phase) : phase;
      if (domain[j].is_periodic()) waves(i, column++) = std::cos(phase);
    }
    for (Index k = 0; k < waves.columns; ++k) means[k] += waves(i, k) / static_cast<double>(waves.rows);
  }
  for (Index i = 0; i < length(waves.entries); ++i) waves.entries[i] -= means[i % waves.columns];
  return waves;
}

/// The rows run through the chains, and then through the snapshots.
DenseMatrix lagged_covariance(const DenseMatrix& series, Index delay) {
  const Index shift = delay * series.rows / snapshots;
  DenseMatrix earlier(series.rows - shift, series.columns);
  DenseMatrix later = earlier;
  std::copy_n(series.entries.begin(), earlier.entries.size(), earlier.entries.begin());
  std::copy_n(series.entries.begin() + shift * series.columns, later.entries.size(), later.entries.begin());
  return (1 / static_cast<double>(earlier.rows) * (earlier.transposed() * later)).symmetrised();
}

/// The combinations of the columns with unit variance that are independent both at once and over the lag.
std::optional<DenseMatrix> independent_modes(const DenseMatrix& series) {
  const std::optional<DenseMatrix> root = lagged_covariance(series, 0).cholesky();
  if (!root) return std::nullopt;
  const DenseMatrix white = series * root->solve(DenseMatrix::identity(series.columns));
  return white * lagged_covariance(white, lag).eigenpairs().second.transposed();
}

/// A mode's mean product with the residual, less what chance explains.
double overlap(const DenseMatrix& modes, Index mode, const Values& residuals) {
  constexpr double doubt = 2;  // Standard errors.
  const Index count = modes.rows / snapshots;
  const double mean = mean_of(residuals).value;
  Values of_chain(count, 0);
  // With the mode a lag before and after, when its fast part has been forgotten.
  for (Index i = lag * count; i < modes.rows; ++i) {
    const Index before = i - lag * count;
    of_chain[i % count] += ((residuals[i] - mean) * modes(before, mode) + (residuals[before] - mean) * modes(i, mode)) /
                           (2 * (snapshots - lag));
  }
  return beyond_chance(mean_of(of_chain), doubt);
}

double add_up_modes(const DenseMatrix& waves, const Values& residuals, double gap_of_a_lag) {
  constexpr double least_memory = 0.3;  // Over two lags. Faster modes show in the residual's own autocovariance.
  const std::optional<DenseMatrix> modes = independent_modes(waves);
  if (!modes) return 0;
  const DenseMatrix once = lagged_covariance(*modes, lag);
  const DenseMatrix twice = lagged_covariance(*modes, 2 * lag);
  double cost = 0;
  for (Index k = 0; k < modes->columns; ++k) {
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
