// The DGM architecture of Sirignano and Spiliopoulos. With features x and S = σ(x U + b) to start, each layer is
//
//   Z, G, R = σ(x U + S W + b),   H = σ(x U + (S ⊙ R) W + b),   S' = (1 − G) ⊙ H + Z ⊙ S.
#include <algorithm>

#include "network/family.hpp"

namespace ergomf {
namespace {

template <class T>
class Gated final : public Trunk<T> {
 public:
  Gated(const NetworkDesign& design, Layout& layout) {
    const Index width = design.layers[0];
    const Index features = feature_count(design);
    const auto slot = [&] { return layout.add_slot(width); };
    const auto affine = [&](Index state_units) {
      return Affine{layout.add_block(features, width, Block::Role::weights),
                    layout.add_block(state_units, width, Block::Role::weights),
                    layout.add_block(1, width, Block::Role::bias), slot()};
    };
    first_ = affine(0);
    states_.push_back(slot());
    for (std::size_t l = 0; l < design.layers.size(); ++l) {
      layers_.push_back({affine(width), affine(width), affine(width), affine(width), slot(), slot()});
      states_.push_back(slot());
    }
    state_bar_ = slot();
    pre_bar_ = slot();
    inner_bar_ = slot();
    reset_bar_ = slot();
  }

  Slot output() const override { return states_.back(); }
  Slot output_bar() const override { return state_bar_; }

  void forward(const Tile<T>& tile, const Embedding<T>& input, const JetRequest& request) const override {
    const auto apply = [&](const Affine& affine, Slot state) {
      input.apply(tile, request, affine.u, affine.pre);
      if (affine.w.rows > 0) tile.linear(state, affine.w, affine.pre, true);
      tile.add_bias(affine.bias, affine.pre);
    };
    apply(first_, {});
    tile.activate(first_.pre, states_[0]);
    for (std::size_t l = 0; l < layers_.size(); ++l) {
      const Layer& layer = layers_[l];
      const Slot state = states_[l];
      apply(layer.z, state);
      tile.gate(tile.sigma(), layer.z.pre, state, states_[l + 1]);
      apply(layer.r, state);
      tile.gate(tile.sigma(), layer.r.pre, state, layer.reset_state);
      apply(layer.h, layer.reset_state);
      tile.activate(layer.h.pre, layer.candidate);
      apply(layer.g, state);
      tile.gate(tile.one_minus_sigma(), layer.g.pre, layer.candidate, states_[l + 1], true);
    }
  }

  void backward(const Tile<T>& tile, const Embedding<T>& input, const JetRequest& request) const override {
    const auto pull = [&](const Affine& affine, Slot pre_bar, Slot state, Slot bar, bool accumulate) {
      tile.bias_adjoint(affine.bias, pre_bar);
      input.apply_adjoint(tile, request, affine.u, pre_bar);
      if (affine.w.rows > 0) tile.linear_adjoint(state, affine.w, pre_bar, bar, accumulate);
    };
    for (std::size_t l = layers_.size(); l-- > 0;) {
      const Layer& layer = layers_[l];
      const Slot state = states_[l];
      // state_bar_ holds the adjoint of S' for these two gates, and that of S from then on.
      tile.gate_adjoint(tile.one_minus_sigma(), layer.g.pre, layer.candidate, state_bar_, pre_bar_, inner_bar_);
      tile.gate_adjoint(tile.sigma(), layer.z.pre, state, state_bar_, reset_bar_, state_bar_);
      pull(layer.z, reset_bar_, state, state_bar_, true);
      pull(layer.g, pre_bar_, state, state_bar_, true);
      tile.activate_adjoint(layer.h.pre, layer.candidate, inner_bar_);
      pull(layer.h, inner_bar_, layer.reset_state, reset_bar_, false);
      tile.gate_adjoint(tile.sigma(), layer.r.pre, state, reset_bar_, reset_bar_, state_bar_, true);
      pull(layer.r, reset_bar_, state, state_bar_, true);
    }
    tile.activate_adjoint(first_.pre, states_[0], state_bar_);
    pull(first_, state_bar_, {}, {}, false);
  }

 private:
  /// pre = x U + S W + b.
  struct Affine {
    Block u, w, bias;
    Slot pre;
  };
  struct Layer {
    Affine z, g, r, h;
    Slot reset_state, candidate;
  };

  Affine first_;
  std::vector<Layer> layers_;
  std::vector<Slot> states_;
  Slot state_bar_, pre_bar_, inner_bar_, reset_bar_;
};

template <class T>
std::unique_ptr<Trunk<T>> make_gated(const NetworkDesign& design, Layout& layout) {
  return std::make_unique<Gated<T>>(design, layout);
}

std::optional<std::string> objection(const NetworkDesign& design) {
  if (std::count(design.layers.begin(), design.layers.end(), design.layers[0]) == length(design.layers))
    return std::nullopt;
  return "all layers of a dgm network have one width";
}

}  // namespace

extern const NetworkFamily gated_family{
    .name = "dgm",
    .in_single = {make_gated<float>, make_linear_head<float>},
    .in_double = {make_gated<double>, make_linear_head<double>},
    .first_layers = [](bool /*slim*/) { return std::vector<Index>{6}; },
    .objection = objection,
    .input_readers = [](const NetworkDesign& design) { return 1 + 4 * length(design.layers); }};

}  // namespace ergomf
