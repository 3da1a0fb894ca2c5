#include "reference/state.hpp"

#include <algorithm>
#include <cmath>

namespace ergomf::reference {

State State::resampled(const Grid& other, Index width) const {
  return {other, grid.resample(p, other, width), grid.resample(log_nu, other, width), moments, ease, lambda, cost,
          effort};
}

void State::normalise() {
  const double top = *std::max_element(log_nu.begin(), log_nu.end());
  const bool under_nu = std::any_of(grid.axes.begin(), grid.axes.end(),
                                    [](const GridAxis& along) { return along.axis.kind == Axis::Kind::space; });
  double mass = 0;
  double measure = 0;
  double level = 0;
  for (Index node = 0; node < length(p); ++node) {
    const double volume = grid.volume(node);
    const double own = volume * std::exp(log_nu[node] - top);
    mass += own;
    measure += under_nu ? own : volume;
    level += (under_nu ? own : volume) * p[node];
  }
  const double log_mass = top + std::log(mass);
  for (double& value : log_nu) value -= log_mass;
  for (double& value : p) value -= level / measure;
}

std::vector<double> State::masses() const {
  std::vector<double> all(log_nu.size());
  for (Index node = 0; node < length(all); ++node) all[node] = grid.volume(node) * std::exp(log_nu[node]);
  return all;
}

double distance(const State& a, const State& b) {
  double sum = 0;
  for (Index node = 0; node < length(a.p); ++node)
    sum += a.grid.volume(node) * std::pow(std::exp(a.log_nu[node] / 2) - std::exp(b.log_nu[node] / 2), 2);
  return std::sqrt(sum / 2);
}

}  // namespace ergomf::reference
