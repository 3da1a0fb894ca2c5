#pragma once

#include "model/model.hpp"

namespace ergomf {

/// k(x, y) ≈ Σ_a u_a(x) v_a(y), by cross approximation, where u = left · k(x, Y) and v = right · k(X, y) at
/// pivots X and Y. It makes ∫ k ν a set of moments, so that a batch costs O(N) and needs no exchange of points.
struct SeparableKernel {
  Index rank = 0;
  /// Whether the rest is down to rounding. Otherwise the rank reached its limit.
  bool complete = true;
  std::vector<double> x_pivots, y_pivots;  ///< [rank][dimension].
  std::vector<double> left, right;         ///< [rank][rank].
};

/// Of the model's effective kernel.
SeparableKernel separate_kernel(const Model& original);

}  // namespace ergomf
