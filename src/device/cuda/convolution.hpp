#pragma once

#include <cuda_runtime_api.h>

#include <memory>
#include <optional>
#include <string>

#include "device/device.hpp"

namespace ergomf::cuda {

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
