#include "reference/adaptation.hpp"

#include <algorithm>
#include <cmath>

namespace ergomf::reference {
namespace {

/// The logarithm of a mass that moves no digit of λ.
constexpr double negligible = -26;

/// For the lower end and the upper.
std::array<double, 2> log_spill(const State& state, Index axis) {
  const Grid& grid = state.grid;
  std::array<double, 2> masses{};
  for (Index node = 0; node < grid.nodes(); ++node) {
    const Index cell = grid.index_along(axis, node);
    if (cell == 0 || cell + 1 == grid.size(axis))
      masses[cell == 0 ? 0 : 1] += std::exp(state.log_nu[node]) * grid.volume(node) / grid.width(axis, cell);
  }
  for (double& mass : masses) mass = std::log(mass * grid.axes[axis].axis.length());
  return masses;
}

}  // namespace

Spill spill_of(const State& state) {
  Spill spill;
  for (Index j = 0; j < state.grid.dimension(); ++j) {
    if (state.grid.axes[j].axis.kind != Axis::Kind::space) continue;
    for (const double log_mass : log_spill(state, j)) {
      if (log_mass > spill.log_mass) spill = {log_mass, j};
    }
  }
  return spill;
}

double share_beyond_ends(const State& state) {
  const Grid& grid = state.grid;
  const std::vector<double> masses = state.masses();
  double all = 1e-300;
  double beyond = 0;
  for (Index node = 0; node < grid.nodes(); ++node) {
    const double part = masses[node] * std::abs(state.p[node]);
    all += part;
    for (Index j = 0; j < grid.dimension(); ++j) {
      const Index cell = grid.index_along(j, node);
      if (grid.axes[j].axis.kind == Axis::Kind::space && (cell == 0 || cell + 1 == grid.size(j)))
        beyond += part * grid.axes[j].axis.length() / (2 * grid.width(j, cell));
    }
  }
  return beyond / all;
}

std::optional<Domain> widened(const State& state, Index times_before) {
  if (spill_of(state).log_mass <= negligible) return std::nullopt;
  std::vector<Axis> axes;
  for (const GridAxis& along : state.grid.axes) {
    Axis axis = along.axis;
    if (axis.kind == Axis::Kind::space) {
      // A bell that nearly fits needs little more, and a heavy tail needs many times the length.
      const auto growth = [&](double log_mass) {
        return along.axis.length() * (log_mass <= negligible - 2                      ? 0
                                      : log_mass < negligible / 2 && times_before < 2 ? 0.25
                                                                                      : 1);
      };
      const auto [below, above] = log_spill(state, length(axes));
      axis.lower -= growth(below);
      axis.upper += growth(above);
    }
    axes.push_back(axis);
  }
  return Domain(axes);
}

std::array<std::vector<Feature>, 3> features_of(const State& state) {
  constexpr double weighty = 3;  // How far log ν may lie below its top.
  const Grid& grid = state.grid;
  const double top = *std::max_element(state.log_nu.begin(), state.log_nu.end());
  std::array<std::vector<Feature>, 3> features;
  for (Index j = 0; j < grid.dimension(); ++j) {
    const std::vector<double>& nodes = grid.axes[j].nodes;
    const std::vector<double>& breaks = grid.axes[j].breaks;
    const Index size = grid.size(j);
    std::vector<double> widths(size, INFINITY);
    for (Index node = 0; node < grid.nodes(); ++node) {
      if (state.log_nu[node] < top - weighty) continue;
      const Index cell = grid.index_along(j, node);
      const auto slope = [&](Index step) {
        const Index other = wrap(cell + step, size);
        const double face = grid.faces[j][cell + (step + 1) / 2];
        // The density may jump at a break.
        if (std::binary_search(breaks.begin(), breaks.end(), face)) return 0.0;
        return 2 * (state.log_nu[node + (other - cell) * grid.stride(j)] - state.log_nu[node]) /
               (grid.width(j, cell) + grid.width(j, other));
      };
      // A bell of width w has the curvature 1/w², and the steepness 2.5/w where its weight ends.
      const double steepness = std::max(std::abs(slope(-1)), std::abs(slope(1)));
      const double curvature = std::abs(slope(-1) + slope(1)) / grid.width(j, cell);
      const bool is_peak = slope(-1) < 0 && slope(1) < 0;
      widths[cell] = std::min(widths[cell], is_peak ? 1 / std::sqrt(curvature) : 2.5 / steepness);
    }
    for (Index cell = 0; cell < size; ++cell) {
      if (std::isfinite(widths[cell])) features[j].push_back({nodes[cell], widths[cell]});
    }
  }
  return features;
}

}  // namespace ergomf::reference
