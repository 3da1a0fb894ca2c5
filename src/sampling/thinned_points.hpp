#pragma once

#include "sampling/product_proposal.hpp"

namespace ergomf {

/// Points that gather in every well of ν at once, as chains would not: a large even set, thinned where ν is small.
/// Only a domain that such a set covers can have them.
class ThinnedPoints {
 public:
  ThinnedPoints(const Model& model, Ansatz& ansatz, Index count, bool lattice);

  /// The batch gets `count` distinct points, and the logarithm of their density. Their weights give Z as the large set
  /// does.
  void draw(CollocationBatch& batch, RandomKey key);

 private:
  Index count_;
  DensityProbe probe_;
  RandomPoints candidates_;
};

}  // namespace ergomf
