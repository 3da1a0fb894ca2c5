// h_l = σ(h_{l−1} W_l + b_l).
#include <algorithm>

#include "network/family.hpp"

namespace ergomf {
namespace {

template <class T>
class FeedForward final : public Trunk<T> {
 public:
  FeedForward(const NetworkDesign& design, Layout& layout) {
    const Index widest = *std::max_element(design.layers.begin(), design.layers.end());
    const std::array adjoints{layout.add_slot(widest), layout.add_slot(widest)};
    const std::vector<Index>& classes = design.patches.classes;
    Index biases = classes.empty() ? 1 : 1 + *std::max_element(classes.begin(), classes.end());
    Index inputs = feature_count(design);
    for (const Index width : design.layers) {
      layers_.push_back({layout.add_block(inputs, width, Block::Role::weights),
                         layout.add_block(biases, width, Block::Role::bias),
                         layout.add_slot(width),
                         layout.add_slot(width),
                         {adjoints[layers_.size() % 2].offset, width}});
      inputs = width;
      biases = 1;
    }
  }

  Slot output() const override { return layers_.back().h; }
  Slot output_bar() const override { return layers_.back().bar; }

  void forward(const Tile<T>& tile, const Embedding<T>& input, const JetRequest& request) const override {
    for (std::size_t l = 0; l < layers_.size(); ++l) {
      const Layer& layer = layers_[l];
      if (l == 0) {
        input.apply(tile, request, layer.weights, layer.z);
      } else {
        tile.linear(layers_[l - 1].h, layer.weights, layer.z);
      }
      tile.add_bias(layer.bias, layer.z, l == 0 ? input.classes() : BiasClasses{});
      tile.activate(layer.z, layer.h);
    }
  }

  void backward(const Tile<T>& tile, const Embedding<T>& input, const JetRequest& request) const override {
    for (std::size_t l = layers_.size(); l-- > 0;) {
      const Layer& layer = layers_[l];
      tile.activate_adjoint(layer.z, layer.h, layer.bar);
      tile.bias_adjoint(layer.bias, layer.bar, l == 0 ? input.classes() : BiasClasses{});
      if (l == 0) {
        input.apply_adjoint(tile, request, layer.weights, layer.bar);
      } else {
        tile.linear_adjoint(layers_[l - 1].h, layer.weights, layer.bar, layers_[l - 1].bar);
      }
    }
  }

 private:
  struct Layer {
    Block weights, bias;
    Slot z, h, bar;
  };
  std::vector<Layer> layers_;
};

}  // namespace

template <class T>
std::unique_ptr<Trunk<T>> make_feed_forward(const NetworkDesign& design, Layout& layout) {
  return std::make_unique<FeedForward<T>>(design, layout);
}

template std::unique_ptr<Trunk<float>> make_feed_forward(const NetworkDesign&, Layout&);
template std::unique_ptr<Trunk<double>> make_feed_forward(const NetworkDesign&, Layout&);

extern const NetworkFamily feed_forward_family{
    .name = "mlp",
    .in_single = {make_feed_forward<float>, make_linear_head<float>},
    .in_double = {make_feed_forward<double>, make_linear_head<double>},
    .first_layers = [](bool slim) { return std::vector<Index>(2, slim ? 6 : 10); }};

}  // namespace ergomf
