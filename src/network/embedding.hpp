#pragma once

#include "device/buffer.hpp"
#include "kernels/embedding_kernels.hpp"
#include "network/tile.hpp"

namespace ergomf {

/// The number of inputs to a network's first layer.
Index feature_count(const NetworkDesign& design);

/// From coordinates to features, and the layers that read the features.
template <class T>
class Embedding {
 public:
  Embedding(Device& device, const NetworkDesign& design, Layout& layout);

  Index patches() const { return table_.patches; }
  Index slots() const { return table_.slots; }
  BiasClasses classes() const;

  void embed(const Tile<T>& tile, const JetRequest& request) const;
  /// z = features·W.
  void apply(const Tile<T>& tile, const JetRequest& request, Block w, Slot z) const;

  /// A backward pass calls `begin_adjoint`, then `apply_adjoint` for each use, then `finish_adjoint`.
  void begin_adjoint(const Tile<T>& tile, const JetRequest& request) const;
  void apply_adjoint(const Tile<T>& tile, const JetRequest& request, Block w, Slot z_bar) const;
  void finish_adjoint(const Tile<T>& tile, const JetRequest& request) const;
  /// After a pass that left the parameters out, it writes ∇u to d rows.
  void emit_slopes(const Tile<T>& tile, const Samples& samples, double* slopes) const;

 private:
  static bool needs_feature_adjoints(const Tile<T>& tile, const JetRequest& request) {
    return request.direction_seeds != nullptr || tile.gradient.data == nullptr;
  }
  /// ∂_j of the features is nonzero only for the features of coordinate j, so it needs no GEMM.
  bool has_sparse_slopes(const JetRequest& request) const { return by_axes_ && request.along_axes(); }

  bool by_axes_;
  bool windowed_;
  bool regular_;  ///< All axes have the same features.
  Buffer<Index> coordinates_, patch_class_, class_starts_, class_members_;
  Buffer<T> waves_, shifts_, presence_;
  FeatureTable<T> table_{};
  AxisFeatures axes_;
  Slot features_, features_bar_;
};

}  // namespace ergomf
