#pragma once

#include "model/structure.hpp"
#include "model/well.hpp"

namespace ergomf {

/// For a Gibbs density and apart from the coupling, λ is the least eigenvalue of −c Δ + U, with c = 2κ²/b0² and
/// U = V + (|∇b̃|²/2 + κ Δb̃)/b0². With small noise each well of U has a level of its own, of about
/// U + tr √(c ∇²U / 2) at its bottom.
struct WellSurvey {
  static constexpr Index points_per_passage = 512;

  /// The bottom of the lowest well that holds a point of the crowd, and that of a lower one if there is any.
  std::vector<double> bottoms;
  /// What that one would save.
  double saving = 0;
  double width = 0;  ///< Of the crowd's well, as a share of an axis.

  /// The bottoms of the nearest other wells, and how much higher each is.
  std::vector<double> neighbours, rises;
  /// For each, points on the way there, over which ∫ f ψ is about the mean of f·weight. ψ is its ground state.
  std::vector<double> points, log_weights;
};

/// It hops from the wells of the crowd's points to others. A saving is on the crowd's λ.
WellSurvey survey_wells(const Model& original, const Structure& structure, std::span<const double> crowd,
                        double lambda);

}  // namespace ergomf
