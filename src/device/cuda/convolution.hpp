#pragma once

#include <cuda_runtime_api.h>

#include <compare>
#include <memory>
#include <optional>
#include <string>

#include "device/device.hpp"

namespace ergomf::cuda {

/// A window network's filter reads the features of each site's patch. That is a 1×1 convolution over an image of
/// `rows` pixels, with channels last.
struct ConvolutionShape {
  bool filter_gradient = false;
  bool single = true;
  Index rows = 1;
  Index inputs = 1;
  Index outputs = 1;
  Index alignment = 4;  ///< In bytes, of all three arrays.

  auto operator<=>(const ConvolutionShape&) const = default;
};

/// Builds and finalises the operation's descriptors, which needs no GPU. Throws if cuDNN refuses one.
void validate(const ConvolutionShape& shape);

/// `fastest` times cuDNN's first engines and cuBLAS on each shape as it first comes. The others repeat their rounding
/// from run to run.
enum class ConvolutionChoice { fastest, cudnn, cublas };
/// From ERGOMF_CONVOLUTIONS. Every rank calls it.
ConvolutionChoice choice_of_convolutions(const Ranks& ranks);

/// Products that are convolutions, by cuDNN's graph API. Plans are kept by shape.
class Convolutions {
 public:
  Convolutions(Device& device, cudaStream_t stream, ConvolutionChoice choice);
  ~Convolutions();

  /// Returns why cuDNN does not do it, as in "has no engine". The product is then still to be done.
  template <class T>
  std::optional<std::string> run(const Product<T>& product);

 private:
  struct Engines;
  std::unique_ptr<Engines> engines_;
};

}  // namespace ergomf::cuda
