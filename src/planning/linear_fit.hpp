#pragma once

#include <vector>

#include "model/structure.hpp"
#include "support/matrix.hpp"

namespace ergomf {

/// For each output of a fit, the inputs that it depends on.
using Supports = std::vector<std::vector<Index>>;

/// f ≈ level + slope·ξ, by least squares on offsets that come in mirrored pairs. A row of either matrix is a sample.
struct LinearFit {
  /// The slope is 0 outside the supports, if they are narrow. Chance would otherwise fill it, and in many dimensions
  /// outweigh the entries that are there.
  LinearFit(const RowMatrix& offsets, const RowMatrix& values, const Supports& supports);

  /// Averages the entries that the model's symmetry makes equal. `sites` has the coordinate of each row.
  void tie(const Structure& structure, const std::vector<Index>& sites);

  Vector level;
  RowMatrix slope;
};

/// The sets of indices that no entry of the square matrices joins to the rest.
std::vector<std::vector<Index>> diagonal_blocks(const std::vector<const RowMatrix*>& matrices);

}  // namespace ergomf
