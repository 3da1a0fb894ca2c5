#pragma once

#include <optional>
#include <vector>

#include "model/model.hpp"

namespace ergomf {

/// Where the crowd gathers in the whole space.
struct Confinement {
  /// The state at which a crowd that stands still in one point pays least.
  std::vector<double> centre;
  /// The model's domain, with an interval for each `space` axis that holds the mass of an agent alone, in any
  /// well that the survey finds below its cost.
  Domain domain;
  /// An axis along which nothing holds the state, while the population stands at the centre. Its interval is a guess.
  std::optional<Index> open_axis;
  /// A point far away, towards which the effective potential falls without bound.
  std::optional<std::vector<double>> abyss;
};

/// How far log ν falls, from its top to the ends of such an interval.
constexpr double confinement_depth = 36;

Confinement find_confinement(const Model& original);

}  // namespace ergomf
