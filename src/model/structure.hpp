#pragma once

#include "model/interaction.hpp"
#include "model/spectrum.hpp"

namespace ergomf {

/// Which coordinates interact, and which play the same part.
struct Structure {
  Index dimension = 1;
  Interaction interaction;
  std::set<FourierMode> waves;
  /// For each site, the steps forward round the ring of indices that lead to a site it interacts with.
  std::vector<std::set<Index>> steps;
  /// Sites of one class see the same terms at the same offsets, and so do their neighbours.
  std::vector<Index> site_class;
  Index class_count = 1;
  /// Any permutation of the coordinates leaves the model as it is.
  bool exchangeable = false;
  /// Only differences of coordinates matter, also to the solution.
  bool relative = false;
  /// The most coordinates that a gate or a switch reads.
  Index widest_feature = 0;

  bool has_joint_features() const { return widest_feature > 1; }
  /// A function of many coordinates has modes without end, and the spectrum lists only a guess at them.
  bool has_collective_features() const { return widest_feature > 2; }

  /// A solution shares the model's symmetries where it is unique. Otherwise it may break them, and nothing is tied.
  bool has_symmetric_solution() const { return interaction.feedback == 0; }
  /// The same for sites that the solution treats alike.
  Index tied_class(Index site) const { return has_symmetric_solution() ? site_class[site] : site; }
  /// Whether log ν is a sum over the axes.
  bool is_additive() const { return all_steps().empty() && !interaction.mixes_coordinates && !has_joint_features(); }
  std::set<Index> all_steps() const;
  std::string describe() const;
};

Structure analyse_structure(const Model& original);

/// The wave's entries in order round the ring of indices, starting after its widest gap.
FourierMode in_ring_order(const FourierMode& wave, Index dimension);

}  // namespace ergomf
