#include "planning/mode_pursuit.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numbers>
#include <set>

#include "device/cpu/dense_matrix.hpp"
#include "planning/coverage.hpp"
#include "support/function_ref.hpp"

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

FourierMode mode_of(const SeriesDesign& series, Index wave) {
  FourierMode mode;
  for (Index i = series.wave_starts[wave]; i < series.wave_starts[wave + 1]; ++i)
    mode.emplace_back(series.coordinates[i], series.multiples[i]);
  return oriented(mode);
}

/// The series, and after it the first of the offered modes that it lacks, each in a class of its own.
SeriesDesign lengthen(SeriesDesign series, Index classes, Index offers, FunctionRef<FourierMode(Index)> offer) {
  std::set<FourierMode> taken;
  for (Index wave = 0; wave < series.waves(); ++wave) taken.insert(mode_of(series, wave));
  for (Index next = 0; next < offers && series.classes() < classes; ++next) {
    const FourierMode mode = offer(next);
    if (!mode.empty() && mode == oriented(mode) && !taken.contains(mode)) series.add_class({mode});
  }
  return series;
}

}  // namespace

ModePursuit::ModePursuit(const Domain& domain, SeriesDesign series)
    : series_(std::move(series)), reach_(domain.dimension(), 0) {
  // The square of the series has twice its multiples. A larger grid would cost more than the steps.
  constexpr Index spare_reach = 4;
  constexpr Index most_reach = 128;
  constexpr Index most_nodes = 16 * full_batch;
  const Index d = domain.dimension();
  for (Index i = 0; i < length(series_.multiples); ++i) {
    Index& reach = reach_[series_.coordinates[i]];
    reach = std::max(reach, std::abs(series_.multiples[i]));
  }
  const std::vector<Index> own = reach_;
  for (Index& reach : reach_) reach = std::min(2 * reach + spare_reach, most_reach);
  const auto grid_size = [&] {
    Index size = 1;
    for (const Index reach : reach_) size *= 2 * reach + spare_reach;
    return size;
  };
  while (grid_size() > most_nodes) --*std::max_element(reach_.begin(), reach_.end());
  looks_beyond_ = std::equal(own.begin(), own.end(), reach_.begin(), std::less());

  Index modes = 1;
  for (const Index reach : reach_) {
    nodes_.push_back(2 * reach + spare_reach);
    modes *= 2 * reach + 1;
  }
  power_.assign(modes, 0);
  grid_.log_density.assign(grid_size(), -domain.log_volume());
  for (Index node = 0; node < length(grid_.log_density); ++node) {
    for (Index j = 0, rest = node; j < d; rest /= nodes_[j++])
      grid_.points.push_back(
          domain[j].from_unit((static_cast<double>(rest % nodes_[j]) + 0.5) / static_cast<double>(nodes_[j])));
  }
}

void ModePursuit::observe(const std::vector<double>& residual, const Ranks& ranks) {
  DenseMatrix real(length(residual), 1);
  DenseMatrix imaginary = real;
  std::transform(residual.begin(), residual.end(), real.entries.begin(),
                 [](double r) { return std::isfinite(r) ? r : 0; });
  // Each pass transforms the axis that runs fastest, and makes it the slowest.
  for (Index j = 0; j < length(nodes_); ++j) {
    real.rows = imaginary.rows = length(real.entries) / nodes_[j];
    real.columns = imaginary.columns = nodes_[j];
    const auto [cosines, sines] = waves(nodes_[j], -reach_[j], 2 * reach_[j] + 1);
    const DenseMatrix next = real * cosines - imaginary * sines;
    imaginary = (real * sines + imaginary * cosines).transposed();
    real = next.transposed();
  }
  for (Index i = 0; i < length(power_); ++i)
    power_[i] += std::pow(real.entries[i], 2) + std::pow(imaginary.entries[i], 2);
  ranks.broadcast(power_);
}

FourierMode ModePursuit::mode_at(Index place) const {
  FourierMode mode;
  for (Index j = 0; j < length(reach_); ++j) {
    const Index multiples = 2 * reach_[j] + 1;
    if (const Index multiple = place % multiples - reach_[j]; multiple != 0) mode.emplace_back(j, multiple);
    place /= multiples;
  }
  return mode;
}

SeriesDesign ModePursuit::lengthened(Index classes) const {
  // Modes that a symmetry makes equally strong are ordered by their places, and not by rounding.
  constexpr double steps_per_e_fold = 8;
  std::vector<std::pair<double, Index>> ranked(power_.size());
  for (Index i = 0; i < length(power_); ++i) ranked[i] = {-std::floor(steps_per_e_fold * std::log(power_[i])), i};
  std::sort(ranked.begin(), ranked.end());
  return lengthen(series_, classes, length(ranked), [&](Index k) { return mode_at(ranked[k].second); });
}

SeriesDesign lengthened_from(const SeriesDesign& series, const SeriesDesign& ranked) {
  return lengthen(series, ranked.classes(), ranked.waves(), [&](Index wave) { return mode_of(ranked, wave); });
}

}  // namespace ergomf
