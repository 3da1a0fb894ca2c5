#include "solution/periodic_grid.hpp"

#include <cmath>

namespace ergomf {
namespace {

/// Lagrange's basis along one axis, and its derivative.
struct Stencil {
  Index width = 1;
  std::array<Index, 8> nodes{};
  std::array<double, 8> weights{1};
  std::array<double, 8> slopes{};
};

Stencil stencil_at(double x, Index size, double spacing, Index width) {
  Stencil stencil{width};
  const Index first = std::llround(std::floor(x / spacing)) - width / 2 + 1;
  const double place = x / spacing - static_cast<double>(first);
  for (Index a = 0; a < width; ++a) {
    double weight = 1;
    double slope = 0;
    double denominator = 1;
    for (Index b = 0; b < width; ++b) {
      if (b == a) continue;
      slope = slope * (place - static_cast<double>(b)) + weight;
      weight *= place - static_cast<double>(b);
      denominator *= static_cast<double>(a - b);
    }
    stencil.nodes[a] = wrap(first + a, size);
    stencil.weights[a] = weight / denominator;
    stencil.slopes[a] = slope / (denominator * spacing);
  }
  return stencil;
}

}  // namespace

void PeriodicGrid::locate(Index node, double* x) const {
  for (Index j = 0; j < dimension; ++j, node /= size)
    x[j] = period * static_cast<double>(node % size) / static_cast<double>(size);
}

PeriodicGrid::Sample PeriodicGrid::interpolate(std::span<const double> values, const double* x, Index width) const {
  std::array<Stencil, 3> axes;
  for (Index j = 0; j < dimension; ++j) axes[j] = stencil_at(x[j], size, period / static_cast<double>(size), width);
  const auto& [first, second, third] = axes;
  Sample sample;
  for (Index c = 0; c < third.width; ++c) {
    for (Index b = 0; b < second.width; ++b) {
      const double* line = &values[(third.nodes[c] * size + second.nodes[b]) * size];
      double value = 0;
      double slope = 0;
      for (Index a = 0; a < first.width; ++a) {
        value += first.weights[a] * line[first.nodes[a]];
        slope += first.slopes[a] * line[first.nodes[a]];
      }
      sample.value += third.weights[c] * second.weights[b] * value;
      sample.slopes[0] += third.weights[c] * second.weights[b] * slope;
      sample.slopes[1] += third.weights[c] * second.slopes[b] * value;
      sample.slopes[2] += third.slopes[c] * second.weights[b] * value;
    }
  }
  return sample;
}

}  // namespace ergomf
