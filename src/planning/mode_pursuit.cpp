#include "planning/mode_pursuit.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "device/cpu/dense_matrix.hpp"

namespace ergomf {
namespace {

/// The cosines and the sines of the multiples from `first` on, with a row for each node.
std::pair<DenseMatrix, DenseMatrix> waves(Index nodes, Index first, Index count) {
  std::pair both{DenseMatrix(nodes, count), DenseMatrix(nodes, count)};
  for (Index i = 0; i < nodes * count; ++i) {
    const Index node = i / count;
    const double phase =
        2 * std::numbers::pi * static_cast<double>(node * (first + i % count)) / static_cast<double>(nodes);
    both.first.entries[i] = std::cos(phase);
    both.second.entries[i] = std::sin(phase);
  }
  return both;
}

}  // namespace

ModePursuit::ModePursuit(const Domain& domain, SeriesDesign series) : series_(std::move(series)) {
  // The square of the series has twice its multiples. Past the last, the grid would cost more than the steps.
  constexpr Index spare_reach = 4;
  constexpr Index most_reach = 128;
  for (Index i = 0; i < length(series_.multiples); ++i) {
    Index& reach = reach_[series_.coordinates[i]];
    reach = std::max(reach, std::abs(series_.multiples[i]));
  }
  for (const Index j : {0, 1}) {
    reach_[j] = std::min(2 * reach_[j] + spare_reach, most_reach);
    nodes_[j] = 2 * reach_[j] + spare_reach;
  }
  for (Index i = 0; i < nodes_[0] * nodes_[1]; ++i) {
    const std::array places{i % nodes_[0], i / nodes_[0]};
    for (const Index j : {0, 1})
      grid_.points.push_back(
          domain[j].from_unit((static_cast<double>(places[j]) + 0.5) / static_cast<double>(nodes_[j])));
    grid_.log_density.push_back(-domain.log_volume());
  }
  power_.assign((2 * reach_[1] + 1) * (reach_[0] + 1), 0);
}

void ModePursuit::observe(const std::vector<double>& residual, const Ranks& ranks) {
  DenseMatrix values(nodes_[1], nodes_[0]);
  std::transform(residual.begin(), residual.end(), values.entries.begin(),
                 [](double r) { return std::isfinite(r) ? r : 0; });
  const auto [cosines, sines] = waves(nodes_[0], 0, reach_[0] + 1);
  const auto [other_cosines, other_sines] = waves(nodes_[1], -reach_[1], 2 * reach_[1] + 1);
  const DenseMatrix even = values * cosines;
  const DenseMatrix odd = values * sines;
  const DenseMatrix real = other_cosines.transposed() * even - other_sines.transposed() * odd;
  const DenseMatrix imaginary = other_cosines.transposed() * odd + other_sines.transposed() * even;
  for (Index i = 0; i < length(power_); ++i)
    power_[i] += std::pow(real.entries[i], 2) + std::pow(imaginary.entries[i], 2);
  ranks.broadcast(power_);
}

SeriesDesign ModePursuit::lengthened(Index classes) const {
  const Index width = reach_[0] + 1;
  std::vector<bool> taken(power_.size(), false);
  for (Index second = 0; second <= reach_[1]; ++second)
    taken[second * width] = true;  // The constant, and mirror images.
  for (Index mode = 0; mode < series_.waves(); ++mode) {
    std::array<Index, 2> n{};
    for (Index i = series_.wave_starts[mode]; i < series_.wave_starts[mode + 1]; ++i)
      n[series_.coordinates[i]] = series_.multiples[i];
    if (n < std::array<Index, 2>{}) n = {-n[0], -n[1]};
    if (n[0] <= reach_[0] && std::abs(n[1]) <= reach_[1]) taken[(reach_[1] + n[1]) * width + n[0]] = true;
  }
  // Modes that a symmetry makes equally strong are ordered by their places, and not by rounding.
  std::vector<std::pair<double, Index>> ranked;
  for (Index i = 0; i < length(power_); ++i) {
    constexpr double steps_per_e_fold = 8;
    if (!taken[i]) ranked.emplace_back(-std::floor(steps_per_e_fold * std::log(power_[i])), i);
  }
  std::sort(ranked.begin(), ranked.end());

  SeriesDesign longer = series_;
  for (auto next = ranked.begin(); next != ranked.end() && longer.classes() < classes; ++next) {
    const std::array n{next->second % width, next->second / width - reach_[1]};
    for (const Index j : {0, 1}) {
      if (n[j] == 0) continue;
      longer.coordinates.push_back(j);
      longer.multiples.push_back(n[j]);
    }
    longer.wave_starts.push_back(length(longer.coordinates));
    longer.class_starts.push_back(longer.waves());
  }
  return longer;
}

}  // namespace ergomf
