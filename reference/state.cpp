#include "reference/state.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace ergomf::reference {

State State::flat(const PeriodicGrid& grid, double kappa) {
  return {grid, kappa, 0, 0, std::vector<double>(grid.nodes(), 0), std::vector<double>(grid.nodes(), 1)};
}

State State::resampled(const PeriodicGrid& other, Index width) const {
  if (other.size == grid.size) return *this;
  std::vector<double> log_n(n.size());
  std::transform(n.begin(), n.end(), log_n.begin(), [](double value) { return std::log(value); });
  State result{other, kappa, lambda, cost, {}, {}};
  std::array<double, 3> x{};
  for (Index node = 0; node < other.nodes(); ++node) {
    other.locate(node, x.data());
    result.p.push_back(grid.interpolate(p, x.data(), width).value);
    result.n.push_back(std::exp(grid.interpolate(log_n, x.data(), width).value));
  }
  return result;
}

void State::normalise() {
  const auto mean = [](const std::vector<double>& values) {
    return std::accumulate(values.begin(), values.end(), 0.0) / static_cast<double>(values.size());
  };
  const double least = 1e-14 * *std::max_element(n.begin(), n.end());
  for (double& value : n) value = std::max(value, least);
  const double mass = mean(n);
  const double level = mean(p);
  for (double& value : n) value /= mass;
  for (double& value : p) value -= level;
}

}  // namespace ergomf::reference
