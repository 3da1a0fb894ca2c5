#pragma once

#include <compare>
#include <vector>

#include "device/cuda/cudnn_descriptor.hpp"
#include "support/function_ref.hpp"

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

/// The engines that cuDNN ranks first for a shape, of those that repeat their result and round no more than allowed.
class ConvolutionPlan {
 public:
  static constexpr std::array<Index, 3> tensor_ids{'x', 'w', 'y'};

  struct Engine {
    Descriptor configuration, execution;
    Index workspace_bytes = 0;
  };

  /// Tells a graph, its heuristics or an execution plan which GPU it is for.
  using NameGpu = FunctionRef<void(const Descriptor&)>;

  /// Throws if cuDNN refuses to describe the shape.
  ConvolutionPlan(const ConvolutionShape& shape, bool tf32, NameGpu name_gpu);

  /// The first is the one in use.
  std::vector<Engine>& engines() { return engines_; }

 private:
  struct Operation {
    explicit Operation(const ConvolutionShape& shape);
    Descriptor x, w, y, convolution, whole;
  };

  std::vector<Descriptor> candidates(cudnnBackendHeurMode_t mode, NameGpu name_gpu) const;
  void try_engine(Descriptor candidate, NameGpu name_gpu);

  Operation operation_;
  Descriptor graph_;
  std::vector<Engine> engines_;
};

}  // namespace ergomf::cuda
