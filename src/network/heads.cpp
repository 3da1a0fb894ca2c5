#include <array>

#include "kernels/array_kernels.hpp"
#include "network/row_lists.hpp"
#include "network/stages.hpp"

namespace ergomf {
namespace {

template <class T>
void emit(const Tile<T>& tile, Slot out, double scale, const JetRequest& request) {
  tile.device.for_each({tile.jet.channels(), tile.samples},
                       Copy<double, T>{request.jets, tile[out], request.samples.stride, tile.samples, scale});
}

template <class T>
void seed(const Tile<T>& tile, Slot out_bar, double scale, const JetRequest& request) {
  const Index given = tile.jet.channels() - (request.unit_seed ? 1 : 0);
  tile.device.for_each({given, tile.samples},
                       Copy<T, double>{tile[out_bar], request.seeds, tile.samples, request.samples.stride, scale});
  if (request.unit_seed) tile.device.for_each({1, tile.samples}, Fill<T>{tile[out_bar] + given * tile.samples, scale});
}

/// u = h·w + b.
template <class T>
class LinearHead final : public Head<T> {
 public:
  LinearHead(const NetworkDesign& design, Layout& layout)
      : weights_(layout.add_block(design.layers.back(), 1, Block::Role::output)),
        bias_(layout.add_block(1, 1, Block::Role::output_bias)),
        out_(layout.add_slot(1)) {}

  void forward(const Tile<T>& tile, Slot state, const JetRequest& request) const override {
    if (request.jets == nullptr) return;
    tile.linear(state, weights_, out_);
    tile.add_bias(bias_, out_);
    emit(tile, out_, 1, request);
  }

  void backward(const Tile<T>& tile, Slot state, Slot state_bar, const JetRequest& request) const override {
    seed(tile, out_, 1, request);
    tile.bias_adjoint(bias_, out_);
    tile.linear_adjoint(state, weights_, out_, state_bar);
  }

 private:
  Block weights_, bias_;
  Slot out_;
};

/// Which channel of a whole sample's jet each (channel, patch) belongs to, in both directions.
struct Pooling {
  RowLists forward, backward;
};

/// `target(channel, patch)` is negative for an empty slot.
template <class Target>
Pooling make_pooling(Device& device, Index channels, Index patches, Index pooled_channels, const Target& target) {
  std::vector<std::vector<Index>> forward(pooled_channels);
  std::vector<std::vector<Index>> backward(channels * patches);
  for (Index row = 0; row < channels * patches; ++row) {
    const Index pooled = target(row / patches, row % patches);
    if (pooled < 0) continue;
    forward[pooled].push_back(row);
    backward[row].push_back(pooled);
  }
  return {{device, forward}, {device, backward}};
}

/// With S the mean over the d patches of h·V:  u = d (S·a + σ(S + b)·c).
/// A patch's jets have one direction for each slot, so the whole costs O(d).
template <class T>
class PooledHead final : public Head<T> {
 public:
  PooledHead(Device& device, const NetworkDesign& design, Layout& layout)
      : sites_(design.dimension()),
        reduce_(layout.add_block(design.layers.back(), units, Block::Role::weights)),
        bias_(layout.add_block(1, units, Block::Role::bias)),
        linear_(layout.add_block(units, 1, Block::Role::output)),
        curved_(layout.add_block(units, 1, Block::Role::output)),
        local_(layout.add_slot(units)),
        mean_(layout.add_slot(units)),
        bent_(layout.add_slot(units)),
        mean_bar_(layout.add_slot(units)),
        out_(layout.add_slot(1)),
        by_axes_(make_pooling(device, design.patches.slots + 2, sites_, sites_ + 2,
                              [&](Index channel, Index patch) -> Index {
                                const PatchDesign& patches = design.patches;
                                if (channel == 0 || channel > patches.slots) return channel == 0 ? 0 : sites_ + 1;
                                const Index coordinate = patches.coordinates[patch * patches.slots + channel - 1];
                                return coordinate < 0 ? -1 : 1 + coordinate;
                              })),
        by_channel_(make_pooling(device, 1, sites_, 1, [](Index, Index) { return Index{0}; })) {}

  void forward(const Tile<T>& tile, Slot state, const JetRequest& request) const override {
    const Tile<T> whole = pooled(tile, request);
    tile.linear(state, reduce_, local_);
    gather(tile, request, true);
    whole.add_bias(bias_, mean_);
    whole.activate(mean_, bent_);
    if (request.jets == nullptr) return;
    whole.linear(mean_, linear_, out_);
    whole.linear(bent_, curved_, out_, true);
    emit(whole, out_, static_cast<double>(sites_), request);
  }

  void backward(const Tile<T>& tile, Slot state, Slot state_bar, const JetRequest& request) const override {
    const Tile<T> whole = pooled(tile, request);
    seed(whole, out_, static_cast<double>(sites_), request);
    whole.linear_adjoint(bent_, curved_, out_, mean_bar_);
    whole.activate_adjoint(mean_, bent_, mean_bar_);
    whole.linear_adjoint(mean_, linear_, out_, mean_bar_, true);
    whole.bias_adjoint(bias_, mean_bar_);
    gather(tile, request, false);
    tile.linear_adjoint(state, reduce_, local_, state_bar);
  }

 private:
  static constexpr Index units = 4;

  static Tile<T> pooled(Tile<T> tile, const JetRequest& request) {
    tile.jet = request.layout;
    tile.patches = 1;
    return tile;
  }

  /// From the patches to their mean, or the adjoint of that. Along given directions each channel pools alone.
  void gather(const Tile<T>& tile, const JetRequest& request, bool forward) const {
    const bool axes = request.along_axes();
    const Pooling& pooling = axes ? by_axes_ : by_channel_;
    const RowLists& lists = forward ? pooling.forward : pooling.backward;
    const Index width = tile.samples * units;
    const Index local_rows = axes ? tile.jet.channels() * sites_ : sites_;
    const Index pooled_rows = axes ? request.layout.channels() : 1;
    for (Index channel = 0; channel < (axes ? 1 : tile.jet.channels()); ++channel) {
      T* local = tile[local_] + channel * local_rows * width;
      T* mean = tile[forward ? mean_ : mean_bar_] + channel * width;
      tile.device.for_each(
          {forward ? pooled_rows : local_rows, width},
          lists.gather<T>(forward ? mean : local, forward ? local : mean, width, 1 / static_cast<double>(sites_)));
    }
  }

  Index sites_;
  Block reduce_, bias_, linear_, curved_;
  Slot local_, mean_, bent_, mean_bar_, out_;
  Pooling by_axes_, by_channel_;
};

}  // namespace

template <class T>
std::unique_ptr<Head<T>> make_linear_head(Device& /*device*/, const NetworkDesign& design, Layout& layout) {
  return std::make_unique<LinearHead<T>>(design, layout);
}
template std::unique_ptr<Head<float>> make_linear_head(Device&, const NetworkDesign&, Layout&);
template std::unique_ptr<Head<double>> make_linear_head(Device&, const NetworkDesign&, Layout&);

template <class T>
std::unique_ptr<Head<T>> make_pooled_head(Device& device, const NetworkDesign& design, Layout& layout) {
  return std::make_unique<PooledHead<T>>(device, design, layout);
}
template std::unique_ptr<Head<float>> make_pooled_head(Device&, const NetworkDesign&, Layout&);
template std::unique_ptr<Head<double>> make_pooled_head(Device&, const NetworkDesign&, Layout&);

}  // namespace ergomf
