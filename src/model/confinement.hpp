#pragma once

#include <optional>
#include <vector>

#include "model/model.hpp"

namespace ergomf {

/// Where the crowd gathers in the whole space.
struct Confinement {
  /// The state at which a crowd that stands still in one point pays least.
  std::vector<double> centre;
  /// The model's domain, with an interval for each `space` axis that holds the mass of an agent alone.
  Domain domain;
  /// An axis along which nothing holds the state, so that there is no stationary density.
  std::optional<Index> open_axis;
};

/// How far log ν falls, from its top to the ends of such an interval.
constexpr double confinement_depth = 36;

Confinement find_confinement(const Model& original);

}  // namespace ergomf
