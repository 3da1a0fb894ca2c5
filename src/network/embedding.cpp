#include "network/embedding.hpp"

#include <algorithm>
#include <numbers>
#include <numeric>

#include "kernels/array_kernels.hpp"

namespace ergomf {
namespace {

constexpr Index widest_dense_table = 8;

template <class T>
struct HostTable {
  std::vector<Index> coordinates;
  std::vector<T> waves, shifts, presence;
};

AxisFeatures axis_features(const NetworkDesign& design) {
  return {(design.reads_features() ? 2 * std::numbers::pi : 2) / design.domain[0].length(),
          design.reads_features() ? 1 : 0};
}

/// The same features, as a table.
template <class T>
HostTable<T> dense_table(const NetworkDesign& design, bool by_axes) {
  const Index d = design.dimension();
  const Index features = feature_count(design);
  HostTable<T> table{
      std::vector<Index>(d), std::vector<T>(by_axes ? features : d * features), {}, std::vector<T>(features, 1)};
  std::iota(table.coordinates.begin(), table.coordinates.end(), 0);
  for (Index f = 0; f < features; ++f) {
    const Axis::Feature feature = design.reads_features() ? design.domain[f % d].features()[f / d]
                                                          : Axis::Feature{axis_features(design).rate, -1};
    table.waves[by_axes ? f : f % d * features + f] = feature.rate;
    table.shifts.push_back(feature.shift);
  }
  return table;
}

/// The sine and the cosine of each wave in turn. A feature that reads an empty slot is 0.
template <class T>
HostTable<T> window_table(const NetworkDesign& design) {
  const PatchDesign& patches = design.patches;
  const Index features = feature_count(design);
  HostTable<T> table{patches.coordinates,
                     std::vector<T>(patches.slots * features),
                     {},
                     std::vector<T>(design.dimension() * features, 1)};
  for (Index f = 0; f < features; ++f) {
    table.shifts.push_back(f % 2 == 0 ? 0 : std::numbers::pi / 2);
    for (Index slot = 0; slot < patches.slots; ++slot) {
      const auto multiple = static_cast<double>(patches.waves[f / 2 * patches.slots + slot]);
      table.waves[slot * features + f] = multiple * 2 * std::numbers::pi / design.domain[0].length();
      for (Index patch = 0; patch < design.dimension(); ++patch) {
        if (multiple != 0 && patches.coordinates[patch * patches.slots + slot] < 0)
          table.presence[patch * features + f] = 0;
      }
    }
  }
  return table;
}

}  // namespace

Index feature_count(const NetworkDesign& design) {
  if (design.has_patches()) return 2 * length(design.patches.waves) / design.patches.slots;
  return design.reads_features() ? 2 * design.dimension() : design.dimension();
}

template <class T>
Embedding<T>::Embedding(Device& device, const NetworkDesign& design, Layout& layout)
    : by_axes_(!design.has_patches() && design.domain.is_regular_torus() && design.dimension() > widest_dense_table),
      windowed_(design.has_patches()),
      regular_(design.domain.is_regular_torus()),
      coordinates_(device),
      patch_class_(device),
      class_starts_(device),
      class_members_(device),
      waves_(device),
      shifts_(device),
      presence_(device),
      axes_(axis_features(design)),
      features_(layout.add_slot(feature_count(design))),
      features_bar_(layout.add_slot(feature_count(design))) {
  const HostTable<T> host = windowed_ ? window_table<T>(design) : dense_table<T>(design, by_axes_);
  coordinates_.assign(host.coordinates);
  waves_.assign(host.waves);
  shifts_.assign(host.shifts);
  presence_.assign(host.presence);
  const Index d = design.dimension();
  table_ = {coordinates_.data(),
            waves_.data(),
            shifts_.data(),
            presence_.data(),
            windowed_ ? design.patches.slots : d,
            features_.units,
            windowed_ ? d : 1,
            design.reads_features() ? 1 : 0};
  if (!windowed_) return;

  const std::vector<Index>& classes = design.patches.classes;
  std::vector<Index> members(d);
  std::iota(members.begin(), members.end(), 0);
  std::stable_sort(members.begin(), members.end(), [&](Index a, Index b) { return classes[a] < classes[b]; });
  std::vector<Index> starts(classes[members.back()] + 2, 0);
  for (const Index kind : classes) ++starts[kind + 1];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  if (length(starts) == 2) return;
  patch_class_.assign(classes);
  class_starts_.assign(starts);
  class_members_.assign(members);
}

template <class T>
BiasClasses Embedding<T>::classes() const {
  return {patch_class_.data(), class_starts_.data(), class_members_.data()};
}

template <class T>
void Embedding<T>::embed(const Tile<T>& tile, const JetRequest& request) const {
  if (windowed_ || !regular_ || (request.along_axes() && !by_axes_)) {
    return tile.device.for_each({tile.points(), table_.features},
                                EmbedPatches<T>{table_, request.samples, tile.samples, tile.jet, tile[features_]});
  }
  const JetLayout jet{has_sparse_slopes(request) ? 1 : tile.jet.directions, tile.jet.second};
  tile.device.for_each({table_.slots, tile.samples},
                       EmbedAxes<T>{axes_, request.samples, tile.samples, jet, tile[features_]});
}

template <class T>
void Embedding<T>::apply(const Tile<T>& tile, const JetRequest& request, Block w, Slot z) const {
  const T* features = tile[features_];
  if (!has_sparse_slopes(request)) return tile.multiply(features, w, tile[z], tile.rows(), false, windowed_);
  const Index n = tile.samples;
  tile.multiply(features, w, tile[z], n, false);
  tile.device.for_each({table_.slots * n, w.columns}, SpreadSlopes<T>{features + n * w.rows, tile.weights + w.offset,
                                                                      tile[z], table_.slots, w.rows, n, w.columns});
  if (tile.jet.second == 0) return;
  tile.multiply(features + 2 * n * w.rows, w, tile[z] + tile.jet.last() * n * w.columns, n, false);
}

template <class T>
void Embedding<T>::begin_adjoint(const Tile<T>& tile, const JetRequest& request) const {
  if (!needs_feature_adjoints(tile, request)) return;
  tile.device.for_each({1, tile.rows() * table_.features}, Fill<T>{tile[features_bar_], 0});
}

template <class T>
void Embedding<T>::apply_adjoint(const Tile<T>& tile, const JetRequest& request, Block w, Slot z_bar) const {
  const T* features = tile[features_];
  if (needs_feature_adjoints(tile, request)) tile.input_adjoint(w, z_bar, features_bar_, true);
  if (!has_sparse_slopes(request)) return tile.weight_gradient(features, w, tile[z_bar], tile.rows(), windowed_);
  const Index n = tile.samples;
  tile.weight_gradient(features, w, tile[z_bar], n);
  tile.add_to_gradient(w, [&](GradientTarget<T> target) {
    tile.device.for_each({target.copies() * w.rows, w.columns},
                         SlopeGradient<T>{features + n * w.rows, tile[z_bar], target, table_.slots, w.rows, w.columns});
  });
  if (tile.jet.second == 0) return;
  tile.weight_gradient(features + 2 * n * w.rows, w, tile[z_bar] + tile.jet.last() * n * w.columns, n);
}

template <class T>
void Embedding<T>::finish_adjoint(const Tile<T>& tile, const JetRequest& request) const {
  if (request.direction_seeds == nullptr) return;
  tile.device.for_each({1, tile.samples}, DirectionAdjoint<T>{table_, by_axes_ ? 1 : 0, request.samples, tile.samples,
                                                              tile[features_bar_], request.direction_seeds});
}

template <class T>
void Embedding<T>::emit_slopes(const Tile<T>& tile, const Samples& samples, double* slopes) const {
  tile.device.for_each({table_.slots, tile.samples}, AxisSlopes<T>{axes_, tile[features_], tile[features_bar_],
                                                                   table_.slots, slopes, samples.stride});
}

template class Embedding<float>;
template class Embedding<double>;

}  // namespace ergomf
