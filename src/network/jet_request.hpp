#pragma once

#include "kernels/jet_layout.hpp"

namespace ergomf {

/// What to compute for the columns of a table. Every pointer is to column 0 of adjacent rows.
struct JetRequest {
  Samples samples;
  JetLayout layout;
  double* jets = nullptr;
  /// The adjoints of the jets, for the backward pass.
  const double* seeds = nullptr;
  /// If set, the backward pass adds the adjoint of the one direction to these d rows.
  double* direction_seeds = nullptr;
  /// The seed of the last channel is 1, and has no row.
  bool unit_seed = false;
  /// Which of a lane's workspaces to use. Each holds its last forward pass, for a backward pass to find.
  Index shelf = 0;

  bool along_axes() const { return layout.directions > 0 && samples.directions == nullptr; }

  JetRequest from_column(Index column) const {
    const auto moved = [&](auto* rows) { return rows == nullptr ? rows : rows + column; };
    return {samples.from(column), layout, moved(jets), moved(seeds), moved(direction_seeds), unit_seed, shelf};
  }
};

/// A row for each sample, to which the gradient of seeds·jet is added. `rows` is the place of parameters.begin.
struct JacobianView {
  double* rows = nullptr;
  Index stride = 0;
  Range parameters;

  /// The part that falls on some parameters, which are then counted from their own first.
  JacobianView restricted(Range some) const {
    const Index begin = parameters.begin > some.begin ? parameters.begin : some.begin;
    const Index end = parameters.end < some.end ? parameters.end : some.end;
    if (end <= begin) return {};
    return {rows + begin - parameters.begin, stride, {begin - some.begin, end - some.begin}};
  }
};

}  // namespace ergomf
