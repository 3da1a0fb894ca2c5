#pragma once

#include <optional>
#include <string>

#include "model/model.hpp"

namespace ergomf {

/// How the population acts on itself.
struct Interaction {
  bool present = false;
  /// Whether the density couples coordinates that no term couples. A logarithm of it does not.
  bool mixes_coordinates = false;
  /// Whether more than a constant in the equations depends on the normalising constant or on means over ν.
  bool needs_population = false;
  /// A bound on how far kernels, moments and attraction move the HJB equation for a unit change of log ν.
  /// Where it is 0, the cost of a control problem has one minimum.
  double feedback = 0;
  /// Why Algorithm 1 does not apply, if it does not.
  std::optional<std::string> direct_obstacle;
};

Interaction analyse_interaction(const Model& original);

/// The coupling without its terms in the moments alone, which move λ and not the solution of a game.
Expr coupling_without_constants(const Model& model);

}  // namespace ergomf
