#include "support/statistics.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <numbers>
#include <numeric>

namespace ergomf {
namespace {

double autocovariance(std::span<const double> values, double mean, std::size_t lag) {
  double sum = 0;
  for (std::size_t i = lag; i < values.size(); ++i) sum += (values[i] - mean) * (values[i - lag] - mean);
  return sum / static_cast<double>(values.size() - 1);
}

}  // namespace

Estimate mean_of(std::span<const double> values) {
  const auto count = static_cast<double>(values.size());
  const double mean = std::accumulate(values.begin(), values.end(), 0.0) / count;
  if (values.size() < 2) return {mean, std::numeric_limits<double>::infinity()};
  return {mean, std::sqrt(autocovariance(values, mean, 0) / count)};
}

Estimate mean_of_series(std::span<const double> values) {
  const Estimate independent = mean_of(values);
  if (values.size() < 4) return independent;
  const double mean = independent.value;
  double total = -autocovariance(values, mean, 0);
  for (std::size_t lag = 0; lag + 1 < values.size() / 2; lag += 2) {
    const double pair = autocovariance(values, mean, lag) + autocovariance(values, mean, lag + 1);
    if (pair <= 0) break;
    total += 2 * pair;
  }
  return {mean, worst(independent.error, std::sqrt(std::max(total, 0.0) / static_cast<double>(values.size())))};
}

ChainStatistics analyse_chains(std::span<const double> values, Index chains) {
  const Index moves = length(values) / chains;
  const double mean = mean_of(values).value;
  // Each chain's mean of the products at one lag.
  const auto covariances = [&](Index lag) {
    std::vector<double> each(chains, 0);
    for (Index i = lag * chains; i < length(values); ++i)
      each[i % chains] += (values[i] - mean) * (values[i - lag * chains] - mean) / static_cast<double>(moves - lag);
    return each;
  };
  const double variance = mean_of(covariances(0)).value;
  if (!(variance > 0)) return {{variance, variance}, 0, 1, 1};

  // Lags are summed until the autocovariance is lost in its noise.
  std::vector<double> integrals = covariances(0);
  for (double& integral : integrals) integral /= 2;
  ChainStatistics result;
  for (Index lag = 1; lag <= moves / 2; ++lag) {
    const std::vector<double> each = covariances(lag);
    const Estimate covariance = mean_of(each);
    if (covariance.value <= 0) break;
    result.window = lag;
    for (Index chain = 0; chain < chains; ++chain) integrals[chain] += each[chain];
    constexpr double beyond_doubt = 3;  // Standard errors.
    if (lag == moves / 2) result.stuck_variance = std::max(0.0, covariance.value - beyond_doubt * covariance.error);
  }
  result.autocovariance_integral = mean_of(integrals);
  result.autocorrelation_time = 2 * result.autocovariance_integral.value / variance;

  const Index half = moves / 2;
  std::vector<double> half_means(2 * chains, 0);
  for (Index i = 0; i < 2 * half * chains; ++i)
    half_means[i / (half * chains) * chains + i % chains] += values[i] / static_cast<double>(half);
  const double between = std::pow(mean_of(half_means).error, 2) * static_cast<double>(2 * chains);
  result.split_r_hat =
      std::sqrt(variance / std::max(variance - between, variance / static_cast<double>(values.size())));
  return result;
}

Estimate feynman_kac_rate(std::span<const double> values, Index chains, double factor, Index window) {
  constexpr Index most_groups = 16;  // Of chains. Leaving out each in turn gives the error.
  const Index groups = std::min(most_groups, chains);
  const Index moves = length(values) / chains;
  window = std::max<Index>(1, std::min(window, moves / 3));
  const double mean = mean_of(values).value;
  std::vector<double> running(length(values) + chains, 0);
  for (Index i = 0; i < length(values); ++i) running[i + chains] = running[i] - factor * (values[i] - mean);
  // The last entry is with all groups, and each other without its own.
  const auto generating = [&](Index span) {
    std::vector<std::array<double, 3>> totals(groups + 1);
    for (Index i = 0; i < (moves - span + 1) * chains; ++i) {
      const double sum = running[i + span * chains] - running[i];
      const std::array terms{1.0, sum, std::expm1(sum)};
      for (Index k = 0; k < 3; ++k) totals[i % chains % groups][k] += terms[k];
    }
    std::array<double, 3> all{};
    for (Index i = 0; i < 3 * groups; ++i) all[i % 3] += totals[i / 3][i % 3];
    std::vector<double> logs;
    logs.reserve(totals.size());
    for (const auto& [count, sum, weight] : totals)
      logs.push_back(std::log1p((all[2] - weight) / (all[0] - count)) - (all[1] - sum) / (all[0] - count));
    return logs;
  };
  std::vector<double> rates = generating(2 * window);
  const std::vector<double> halfway = generating(window);
  for (Index k = 0; k <= groups; ++k) rates[k] = (rates[k] - halfway[k]) / static_cast<double>(window);
  return {rates.back(), static_cast<double>(groups - 1) * mean_of(std::span(rates).first(groups)).error};
}

std::pair<double, double> legendre(int n, double x) {
  double value = 1;
  double previous = 0;
  for (int k = 1; k <= n; ++k) {
    const double next = ((2 * k - 1) * x * value - (k - 1) * previous) / k;
    previous = value;
    value = next;
  }
  return {value, n * (x * value - previous) / (x * x - 1)};
}

std::vector<QuadratureNode> gauss_legendre(int count) {
  std::vector<QuadratureNode> nodes;
  for (int i = 0; i < count; ++i) {
    double x = -std::cos(std::numbers::pi * (i + 0.75) / (count + 0.5));
    for (int iteration = 0; iteration < 8; ++iteration) {
      const auto [value, slope] = legendre(count, x);
      x -= value / slope;
    }
    const double slope = legendre(count, x).second;
    nodes.push_back({(x + 1) / 2, 1 / ((1 - x * x) * slope * slope)});
  }
  return nodes;
}

}  // namespace ergomf
