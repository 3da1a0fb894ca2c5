#include "support/statistics.hpp"

#include <algorithm>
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
