#pragma once

#include <memory>

#include "network/embedding.hpp"

namespace ergomf {

/// The hidden layers, from the features to the last hidden state.
template <class T>
class Trunk {
 public:
  virtual ~Trunk() = default;
  virtual Slot output() const = 0;
  /// Where `backward` expects the adjoint of the output.
  virtual Slot output_bar() const = 0;
  virtual void forward(const Tile<T>& tile, const Embedding<T>& input, const JetRequest& request) const = 0;
  virtual void backward(const Tile<T>& tile, const Embedding<T>& input, const JetRequest& request) const = 0;
};

template <class T>
std::unique_ptr<Trunk<T>> make_feed_forward(const NetworkDesign& design, Layout& layout);

/// From the last hidden state to the rows of the request.
template <class T>
class Head {
 public:
  virtual ~Head() = default;
  /// Without `request.jets` it computes only what `backward` reads, which is never u itself.
  virtual void forward(const Tile<T>& tile, Slot state, const JetRequest& request) const = 0;
  virtual void backward(const Tile<T>& tile, Slot state, Slot state_bar, const JetRequest& request) const = 0;
};

/// u = h·w + b.
template <class T>
std::unique_ptr<Head<T>> make_linear_head(Device& device, const NetworkDesign& design, Layout& layout);
/// One u from the states of all patches.
template <class T>
std::unique_ptr<Head<T>> make_pooled_head(Device& device, const NetworkDesign& design, Layout& layout);

}  // namespace ergomf
