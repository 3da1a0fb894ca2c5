#pragma once

#include <optional>
#include <span>

#include "expression/formulas.hpp"
#include "model/model.hpp"
#include "support/function_ref.hpp"
#include "support/host_random.hpp"
#include "support/matrix.hpp"
#include "support/statistics.hpp"

namespace ergomf {

/// k(x, y) ≈ Σ_a u_a(x) v_a(y), where u = left · of_x and v = right · of_y. It makes ∫ k ν a set of moments, so that a
/// batch costs O(N) and needs no exchange of points.
struct SeparableKernel {
  Formulas of_x, of_y;  ///< Both are formulas in x, and as many.
  RowMatrix left, right;
  /// The last so many terms show what is left out. None if that is down to rounding.
  Index tail = 0;
  /// If the terms are smooth modes along one axis. They then give ∫ k ν well, though not k itself.
  std::optional<Index> projected_axis;
  bool is_brief = false;  ///< If it was cut off, and a longer one is to be had.

  Index rank() const { return left.rows(); }
  bool is_cut_off() const { return tail > 0 && !projected_axis; }
};

/// Gives so many points, one after another.
using PointDraw = FunctionRef<std::vector<double>(Index count, HostRandom& random)>;
/// How much an error of the kernel counts at each point.
using PointWeights = FunctionRef<std::vector<double>(std::span<const double> points)>;

/// Of the model's effective kernel, by cross approximation on points that cover where the crowd may be. A rough one
/// along one axis is projected on so many `modes` instead, unless that is 0. A `brief` expansion stops at 213
/// terms instead of 512, and costs a sixth.
SeparableKernel separate_kernel(const Model& original, PointDraw draw, PointWeights weigh, Index modes, bool brief);

/// The formulas in x at the points, with a row for each point.
RowMatrix tabulate(const Formulas& formulas, Index dimension, std::span<const double> points);

/// The mean of what the expansion leaves of the kernel, over the pairs of distinct points.
Estimate mean_kernel_defect(const Model& original, const SeparableKernel& kernel, std::span<const double> points);

}  // namespace ergomf
