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
  /// A bound on how far kernels and moments move the HJB equation for a unit change of log ν.
  double response = 0;
  /// Likewise for all that draws the crowd together. It is 0 where the coupling is monotone, in the sense of Lasry and
  /// Lions, so that there is one solution.
  double feedback = 0;
  /// Why Algorithm 1 does not apply, if it does not.
  std::optional<std::string> direct_obstacle;
};

Interaction analyse_interaction(const Model& original);

/// The coupling without its terms in the moments alone, which move λ and not the solution of a game.
Expr coupling_without_constants(const Model& model);

}  // namespace ergomf
