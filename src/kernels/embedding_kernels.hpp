#pragma once

#include "kernels/jet_layout.hpp"

namespace ergomf {

/// Feature f of a patch is presence · sin(shift[f] + Σ_slot waves[slot][f] · x[coordinate of the slot]),
/// or without the sine where the network is not periodic.
template <class T>
struct FeatureTable {
  const Index* coordinates;  ///< [patch][slot]; negative where the slot is empty.
  const T* waves;            ///< [slot][feature]; or [feature], where feature f has only slot f mod slots.
  const T* shifts;
  const T* presence;  ///< [patch][feature].
  Index slots;
  Index features;
  Index patches;
  Index periodic;
};

/// The jets of the features. A row is a point, and columns are features.
template <class T>
struct EmbedPatches {
  using Element = T;
  FeatureTable<T> table;
  Samples in;
  Index samples;
  JetLayout jet;
  T* out;

  /// Σ_slot waves[slot] · rows[coordinate of the slot].
  template <class L>
  ERGOMF_KERNEL auto project(L at, const double* rows, Index patch, Index f) const {
    auto sum = L::splat(0);
    for (Index slot = 0; slot < table.slots; ++slot) {
      const Index j = table.coordinates[patch * table.slots + slot];
      if (j >= 0) sum += static_cast<T>(rows[j * in.stride]) * at.load(table.waves + slot * table.features + f);
    }
    return sum;
  }

  template <class L>
  ERGOMF_KERNEL void operator()(L at, Index point, Index f) const {
    const auto patch = static_cast<std::uint32_t>(point) / static_cast<std::uint32_t>(samples);
    const Index s = point - patch * samples;
    const Index plane = table.patches * samples * table.features;
    auto value = at.load(table.shifts + f) + project(at, in.x + s, patch, f);
    auto slope = at.load(table.presence + patch * table.features + f);
    if (table.periodic != 0) {
      const auto [sine, cosine] = L::sincos(value);
      value = slope * sine;
      slope *= cosine;
    }
    T* target = out + point * table.features + f;
    at.store(target, value);
    auto squares = L::splat(0);
    for (Index c = 0; c < jet.directions; ++c) {
      auto rate = in.directions == nullptr ? at.load(table.waves + c * table.features + f)
                                           : project(at, in.direction(c, 0) + s, patch, f);
      if (in.scales != nullptr && table.coordinates[patch * table.slots + c] >= 0)
        rate *= static_cast<T>(in.scales[table.coordinates[patch * table.slots + c] * in.stride + s]);
      squares += rate * rate;
      at.store(target + (1 + c) * plane, slope * rate);
    }
    if (jet.second != 0) at.store(target + jet.last() * plane, table.periodic != 0 ? -squares * value : L::splat(0));
  }
};

/// The features of a dense network: sin(rate·x_j) for every j, then cos(rate·x_j); or else rate·x_j − 1.
struct AxisFeatures {
  double rate;
  Index periodic;
};

/// Their jets, at O(d) a sample. Along the axes it writes a single direction: each feature's derivative in its own
/// coordinate. A row is a coordinate, and columns are samples.
template <class T>
struct EmbedAxes {
  using Element = double;
  AxisFeatures axes;
  Samples in;
  Index samples;
  JetLayout jet;
  T* out;

  template <class L>
  ERGOMF_KERNEL void operator()(L at, Index j, Index s) const {
    const auto phase = axes.rate * at.load(in.x + j * in.stride + s);
    if (axes.periodic == 0) return put(at, j, s, out + j, phase - 1, L::splat(1), L::splat(0));
    const auto [sine, cosine] = L::sincos(phase);
    put(at, j, s, out + j, sine, cosine, -sine);
    put(at, j, s, out + in.dimension + j, cosine, -sine, -cosine);
  }

  template <class L, class V>
  ERGOMF_KERNEL void put(L at, Index j, Index s, T* feature, V value, V slope, V bend) const {
    const Index features = (1 + axes.periodic) * in.dimension;
    const Index plane = samples * features;
    T* target = feature + s * features;
    at.scatter(target, features, value);
    auto squares = L::splat(0);
    for (Index c = 0; c < jet.directions; ++c) {
      const V rate = axes.rate * (in.directions == nullptr ? in.scale(at, j, s) : at.load(in.direction(c, j) + s));
      squares += rate * rate;
      at.scatter(target + (1 + c) * plane, features, slope * rate);
    }
    if (jet.second != 0) at.scatter(target + jet.last() * plane, features, bend * squares);
  }
};

/// ∂_j u, from the values of those features and ∂u/∂features. A row is a coordinate, and columns are samples.
template <class T>
struct AxisSlopes {
  AxisFeatures axes;
  const T* features;
  const T* feature_bar;
  Index dimension;
  double* slopes;
  Index stride;

  ERGOMF_KERNEL void operator()(Index j, Index s) const {
    const Index sine = s * (1 + axes.periodic) * dimension + j;
    const Index cosine = sine + dimension;
    const T pull = axes.periodic == 0 ? feature_bar[sine]
                                      : feature_bar[sine] * features[cosine] - feature_bar[cosine] * features[sine];
    slopes[j * stride + s] = axes.rate * pull;
  }
};

/// z[1 + j][s] = Σ slopes[s][f] · weights[f] over the features f of coordinate j. A row is (j, s).
template <class T>
struct SpreadSlopes {
  using Element = T;
  const T* slopes;
  const T* weights;
  T* z;
  Index dimension;
  Index features;
  Index samples;
  Index units;

  template <class L>
  ERGOMF_KERNEL void operator()(L at, Index row, Index unit) const {
    const auto j = static_cast<std::uint32_t>(row) / static_cast<std::uint32_t>(samples);
    const T* own = slopes + (row - j * samples) * features;
    auto sum = L::splat(0);
    for (Index f = j; f < features; f += dimension) sum += own[f] * at.load(weights + f * units + unit);
    at.store(z + (samples + row) * units + unit, sum);
  }
};

/// The gradient of SpreadSlopes in its weights. A row is (copy, feature).
template <class T>
struct SlopeGradient {
  using Element = T;
  const T* slopes;
  const T* z_bar;
  GradientTarget<T> target;
  Index dimension;
  Index features;
  Index units;

  template <class L>
  ERGOMF_KERNEL void operator()(L at, Index row, Index unit) const {
    const auto copy = static_cast<std::uint32_t>(row) / static_cast<std::uint32_t>(features);
    const auto f = static_cast<std::uint32_t>(row - copy * features);
    const T* channel = z_bar + (1 + f % static_cast<std::uint32_t>(dimension)) * target.samples * units + unit;
    T* total = target.data + copy * target.sample_stride + f * units + unit;
    auto sum = at.load(total);
    for (Index s = copy; s < copy + target.samples_per_copy(); ++s) {
      sum += slopes[s * features + f] * at.load(channel + s * units);
    }
    at.store(total, sum);
  }
};

/// Adds the adjoint of a single direction v, from the adjoint of the features' jets along it:
/// ∂(f' n·v)/∂v = f' n and ∂(f'' (n·v)²)/∂v = 2 f'' (n·v) n. A column is a sample.
template <class T>
struct DirectionAdjoint {
  FeatureTable<T> table;
  Index by_axes;
  Samples in;
  Index samples;
  const T* feature_bar;
  double* direction_bar;

  ERGOMF_KERNEL void operator()(Index /*row*/, Index s) const {
    for (Index patch = 0; patch < table.patches; ++patch) {
      for (Index f = 0; f < table.features; ++f) add_feature(patch, f, s);
    }
  }

  ERGOMF_KERNEL void add_feature(Index patch, Index f, Index s) const {
    const Index first = by_axes != 0 ? f % table.slots : 0;
    const Index end = by_axes != 0 ? first + 1 : table.slots;
    const Index wave_stride = by_axes != 0 ? 0 : table.features;
    const Index* coordinates = table.coordinates + patch * table.slots;
    double phase = table.shifts[f];
    double rate = 0;
    for (Index slot = first; slot < end; ++slot) {
      if (coordinates[slot] < 0) continue;
      phase += table.waves[slot * wave_stride + f] * in.x[coordinates[slot] * in.stride + s];
      rate += table.waves[slot * wave_stride + f] * in.direction(0, coordinates[slot])[s];
    }
    const Index plane = table.patches * samples * table.features;
    const T* bar = feature_bar + (patch * samples + s) * table.features + f;
    const double pull =
        table.periodic != 0 ? std::cos(phase) * bar[plane] - 2 * std::sin(phase) * rate * bar[2 * plane] : bar[plane];
    for (Index slot = first; slot < end; ++slot) {
      if (coordinates[slot] < 0) continue;
      direction_bar[coordinates[slot] * in.stride + s] +=
          pull * table.presence[patch * table.features + f] * table.waves[slot * wave_stride + f];
    }
  }
};

}  // namespace ergomf
