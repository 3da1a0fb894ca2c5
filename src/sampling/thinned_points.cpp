#include "sampling/thinned_points.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "device/cpu/dense_matrix.hpp"
#include "sampling/lattice.hpp"

namespace ergomf {
namespace {

using Values = std::vector<double>;

/// A value of log ν costs about this many times less than a point's part of a step.
constexpr Index candidates_per_point = 16;

/// Chances in proportion to the sizes, but of at most 1, that add up to `count`.
Values chances_of(Values sizes, Index count) {
  Values sorted = sizes;
  std::sort(sorted.rbegin(), sorted.rend());
  double rest = std::accumulate(sorted.begin(), sorted.end(), 0.0);
  Index certain = 0;
  while (sorted[certain] * static_cast<double>(count - certain) > rest) rest -= sorted[certain++];
  for (double& size : sizes) size = std::min(1.0, size * static_cast<double>(count - certain) / rest);
  return sizes;
}

}  // namespace

ThinnedPoints::ThinnedPoints(const Model& model, Ansatz& ansatz, Index count, bool lattice)
    : count_(count),
      probe_(model, ansatz),
      candidates_(ansatz.device(), model.domain, next_prime(candidates_per_point * count), lattice) {
  probe_.batch().allocate(next_prime(candidates_per_point * count));
}

void ThinnedPoints::draw(CollocationBatch& batch, RandomKey key) {
  // A third as many points again lie anywhere, to hold the networks down. The rest follow √ν, as tunnelling does.
  constexpr double even_share = 1.0 / 3;
  CollocationBatch& all = probe_.batch();
  const auto total = static_cast<double>(all.global_count());
  candidates_.draw(all, key);
  Values roots = probe_.here();
  const double top = *std::max_element(roots.begin(), roots.end());
  for (double& root : roots) root = std::isfinite(root - top) ? std::exp((root - top) / 2) : 1;
  Values sizes = roots;
  const double even = even_share * std::accumulate(roots.begin(), roots.end(), 0.0) / total;
  for (double& size : sizes) size += even;
  Values log_chances = chances_of(std::move(sizes), count_);
  for (double& chance : log_chances) chance = std::log(chance);

  Values numbers(all.global_count());
  std::iota(numbers.begin(), numbers.end(), 0);
  numbers = resample(numbers, log_chances, count_);
  const std::vector<Index> kept(numbers.begin(), numbers.end());
  double mass = 0;
  for (const Index k : kept) mass += roots[k] * roots[k] * std::exp(-log_chances[k]);
  const double shift =
      std::log(mass / dot(roots, roots) * total / static_cast<double>(count_)) - all.model.domain.log_volume();
  Values log_density(count_);
  std::transform(kept.begin(), kept.end(), log_density.begin(), [&](Index k) { return log_chances[k] + shift; });
  batch.set_points(all.gather_points(all.table.x(), kept), log_density);
}

}  // namespace ergomf
