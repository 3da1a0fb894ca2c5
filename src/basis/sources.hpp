#pragma once

#include <array>
#include <vector>

#include "basis/sub_expressions.hpp"
#include "model/structure.hpp"
#include "network/design.hpp"

namespace ergomf {

/// What the components of a basis are made from. All of it meets the boundary conditions of p.
struct BasisSources {
  /// Axes that share a line share their terms.
  BasisSources(const Model& original, const Structure& found, const LineDesign& lines, Sample points);

  Model model;
  const Structure& structure;
  Sample sample;
  std::vector<Index> class_of_axis;
  Index class_count = 0;
  /// Two functions of each coordinate, of a size near 1, that tell all of its values apart.
  std::vector<std::array<Expr, 2>> embeddings;
  std::vector<FeatureClass> features;
  /// The axes that a term joins to each.
  std::vector<std::vector<Index>> neighbours;
};

// Each component adds to the design what it has at a level of growth, given what it added at the levels before.

/// On a torus, the waves that the model's own lead to.
void add_series(const BasisSources& from, Index level, NetworkDesign& design);
/// Linear terms: in each axis, in pairs of axes, and in the model's sub-expressions.
void add_terms(const BasisSources& from, Index level, NetworkDesign& design);
/// Hidden layers: on each site's surroundings with shared weights, and on the whole state.
void add_layers(const BasisSources& from, Index level, NetworkDesign& design);

inline void grow_basis(const BasisSources& from, Index level, NetworkDesign& design) {
  for (const auto component : {add_series, add_terms, add_layers}) component(from, level, design);
}

}  // namespace ergomf
