#include "solution/tensor_grid.hpp"

#include <algorithm>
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

/// The nodes first, first + step, ..., which may wrap round a torus.
Stencil lagrange(const GridAxis& along, double x, Index first, Index step, Index width) {
  const Index size = length(along.nodes);
  Stencil stencil{width};
  std::array<double, 8> places{};
  for (Index a = 0; a < width; ++a) {
    stencil.nodes[a] = wrap(first + a * step, size);
    const Index turns = (first + a * step - stencil.nodes[a]) / size;
    places[a] = (along.nodes[stencil.nodes[a]] - x) / along.axis.length() + static_cast<double>(turns);
  }
  for (Index a = 0; a < width; ++a) {
    double weight = 1;
    double slope = 0;
    double denominator = 1;
    for (Index b = 0; b < width; ++b) {
      if (b == a) continue;
      slope = weight - slope * places[b];
      weight *= -places[b];
      denominator *= places[a] - places[b];
    }
    stencil.weights[a] = weight / denominator;
    stencil.slopes[a] = slope / (denominator * along.axis.length());
  }
  return stencil;
}

Stencil stencil_at(const GridAxis& along, double x, Index width) {
  const auto nodes_below = [&](double place) {
    return std::lower_bound(along.nodes.begin(), along.nodes.end(), place) - along.nodes.begin();
  };
  if (const auto [begin, end] = along.trusted; end - begin > 2) {
    // Nodes far apart keep the parabola clear of the grid's own error.
    const Index step = std::max<Index>(1, (end - begin) / 16);
    if (x < along.nodes[begin]) return lagrange(along, x, begin, step, 3);
    if (x > along.nodes[end - 1]) return lagrange(along, x, end - 1, -step, 3);
  }
  const Index first = nodes_below(x) - width / 2;
  if (along.breaks.empty()) return lagrange(along, x, first, 1, width);
  const auto next = std::upper_bound(along.breaks.begin() + 1, along.breaks.end() - 1, x);
  const Index begin = std::min(nodes_below(*(next - 1)), length(along.nodes) - 1);
  const Index end = std::max(begin + 1, nodes_below(*next));
  width = std::min(width, end - begin);
  return lagrange(along, x, std::clamp(first, begin, end - width), 1, width);
}

}  // namespace

std::vector<double> TensorGrid::points() const {
  std::vector<double> all;
  all.reserve(nodes() * dimension());
  for (Index node = 0; node < nodes(); ++node) {
    for (Index j = 0; j < dimension(); ++j) all.push_back(axes[j].nodes[index_along(j, node)]);
  }
  return all;
}

TensorGrid::Sample TensorGrid::interpolate(std::span<const double> values, const double* x, Index width) const {
  std::array<Stencil, 3> stencils;
  for (Index j = 0; j < dimension(); ++j) stencils[j] = stencil_at(axes[j], x[j], width);
  const auto& [first, second, third] = stencils;
  Sample sample;
  for (Index c = 0; c < third.width; ++c) {
    for (Index b = 0; b < second.width; ++b) {
      const double* line = &values[(third.nodes[c] * size(1) + second.nodes[b]) * size(0)];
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

std::vector<double> TensorGrid::resample(std::vector<double> values, const TensorGrid& other, Index width) const {
  for (Index j = 0; j < dimension(); ++j) {
    if (axes[j].nodes == other.axes[j].nodes) continue;
    const Index inner = other.stride(j);
    const Index outer = length(values) / (inner * size(j));
    std::vector<double> next(outer * other.size(j) * inner, 0);
    for (Index i = 0; i < other.size(j); ++i) {
      const Axis& axis = axes[j].axis;
      const Stencil stencil = stencil_at(axes[j], std::clamp(other.axes[j].nodes[i], axis.lower, axis.upper), width);
      for (Index plane = 0; plane < outer; ++plane) {
        for (Index a = 0; a < stencil.width; ++a) {
          const double* from = &values[(plane * size(j) + stencil.nodes[a]) * inner];
          double* to = &next[(plane * other.size(j) + i) * inner];
          for (Index k = 0; k < inner; ++k) to[k] += stencil.weights[a] * from[k];
        }
      }
    }
    values = std::move(next);
  }
  return values;
}

std::vector<double> TensorGrid::profile(std::span<const double> values, Index axis) const {
  std::vector<double> largest(size(axis), -std::numeric_limits<double>::infinity());
  for (Index node = 0; node < nodes(); ++node) {
    double& held = largest[index_along(axis, node)];
    held = std::max(held, values[node]);
  }
  return largest;
}

}  // namespace ergomf
