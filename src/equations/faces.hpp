#pragma once

#include <optional>

#include "equations/global_reductions.hpp"

namespace ergomf {

/// The points at which each sample's axis, drawn at random, leaves the unit cell, and the jumps of fields there.
class Faces {
 public:
  explicit Faces(CollocationBatch& batch);

  /// The rows of uniform numbers to draw, before `place`.
  const Exprs& draws() const { return draws_; }
  void place() const { place_->run(batch_.columns()); }
  /// 1 on the sample's own axis, and 0 on the others.
  const Exprs& on_axis() const { return on_axis_; }

  /// A network's evaluations on the two faces. With `slopes` they differentiate along the axis.
  std::pair<const NetworkEvaluation*, const NetworkEvaluation*> add_evaluations(GlobalReductions& means, Index network,
                                                                                bool slopes);

 private:
  CollocationBatch& batch_;
  Exprs draws_, on_axis_, low_, high_;
  std::optional<Program> place_;
};

}  // namespace ergomf
