#pragma once

#include <span>
#include "model/model.hpp"
#include "support/function_ref.hpp"
#include "support/host_random.hpp"
#include "support/statistics.hpp"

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

/// Gives so many points, one after another.
using PointDraw = FunctionRef<std::vector<double>(Index count, HostRandom& random)>;

/// Of the model's effective kernel, on points that cover where the crowd may be.
SeparableKernel separate_kernel(const Model& original, PointDraw draw);

/// The mean of what the expansion leaves of the kernel, over the pairs of distinct points.
Estimate mean_kernel_defect(const Model& original, const SeparableKernel& kernel, std::span<const double> points);

}  // namespace ergomf
