#include "planning/leading_modes.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "network/device_series.hpp"
#include "support/error.hpp"

namespace ergomf {

LeadingModes::LeadingModes(const SeriesDesign& series, std::span<const double> coefficients, Index most_joint) {
  // Of ∫|∇u|². What is dropped is mostly the noise of the fit, and would fill in the graph.
  constexpr double dropped_share = 0.003;
  constexpr double negligible_share = 3e-4;
  const std::vector<double> scales = class_scales(series);
  // Modes on one site and on several are ranked apart: a weak field still matters beside strong bonds.
  std::map<bool, std::vector<std::pair<double, Index>>> ranked;
  double whole = 0;
  for (Index kind = 0; kind < series.classes(); ++kind) {
    const Index first = series.class_starts[kind];
    const double energy =
        scales[kind] * (std::pow(coefficients[2 * kind], 2) + std::pow(coefficients[2 * kind + 1], 2));
    if (!std::isfinite(energy)) return;
    ranked[series.wave_starts[first + 1] - series.wave_starts[first] > 1].emplace_back(energy, kind);
    whole += energy * static_cast<double>(series.class_starts[kind + 1] - first);
  }
  for (auto& [joint, classes] : ranked) {
    std::sort(classes.rbegin(), classes.rend());
    const auto members = [&](Index kind) {
      return static_cast<double>(series.class_starts[kind + 1] - series.class_starts[kind]);
    };
    double total = 0;
    for (const auto& [energy, kind] : classes) total += energy * members(kind);
    double left = total;
    const Index most = length(modes_) + most_joint;
    for (const auto& [energy, kind] : classes) {
      if (left <= std::max(dropped_share * total, negligible_share * whole) || (joint && length(modes_) >= most)) break;
      left -= energy * members(kind);
      for (Index wave = series.class_starts[kind]; wave < series.class_starts[kind + 1]; ++wave) {
        Mode& mode = modes_.emplace_back(
            Mode{{}, scales[kind] * coefficients[2 * kind], scales[kind] * coefficients[2 * kind + 1]});
        for (Index i = series.wave_starts[wave]; i < series.wave_starts[wave + 1]; ++i)
          mode.wave.emplace_back(series.coordinates[i], series.multiples[i]);
      }
    }
  }
}

std::vector<LeadingModes::Term> LeadingModes::terms(const Exprs& x, const Domain& domain) const {
  Graph& graph = *x[0].graph;
  std::map<std::vector<Index>, std::pair<Exprs, double>> by_sites;
  for (const Mode& mode : modes_) {
    std::vector<Index> sites;
    Exprs phases{graph.constant(-std::atan2(mode.sine, mode.cosine))};
    for (const auto& [j, multiple] : mode.wave) {
      sites.push_back(j);
      phases.push_back(static_cast<double>(multiple) * domain[j].wavenumber() * x[j]);
    }
    const double amplitude = std::hypot(mode.cosine, mode.sine);
    by_sites[sites].first.push_back(amplitude * cos(graph.sum(phases)));
    by_sites[sites].second += amplitude * amplitude / 2;
  }
  std::vector<Term> all;
  all.reserve(by_sites.size());
  for (const auto& [sites, parts] : by_sites) all.push_back({sites, graph.sum(parts.first), parts.second});
  return all;
}

void LeadingModes::exchange(const Exchange& with, const std::string& prefix, Index dimension) {
  std::vector<Index> waves;  // For each mode: its length, and then its coordinates and multiples in turn.
  std::vector<double> coefficients;
  for (const Mode& mode : modes_) {
    waves.push_back(length(mode.wave));
    for (const auto& [j, multiple] : mode.wave) waves.insert(waves.end(), {j, multiple});
    coefficients.insert(coefficients.end(), {mode.cosine, mode.sine});
  }
  with(prefix + "waves", waves);
  with(prefix + "coefficients", coefficients);
  if (!with.restores()) return;
  modes_.clear();
  for (Index at = 0; at < length(waves);) {
    const Index sites = waves[at++];
    const Index first = 2 * length(modes_);
    if (sites < 1 || sites > (length(waves) - at) / 2 || first + 2 > length(coefficients))
      fail("the stored leading modes are inconsistent");
    Mode& mode = modes_.emplace_back(Mode{{}, coefficients[first], coefficients[first + 1]});
    for (; length(mode.wave) < sites; at += 2) {
      if (waves[at] < 0 || waves[at] >= dimension) fail("the stored leading modes are inconsistent");
      mode.wave.emplace_back(waves[at], waves[at + 1]);
    }
  }
}

}  // namespace ergomf
