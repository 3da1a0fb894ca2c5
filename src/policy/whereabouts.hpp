#pragma once

#include "model/frozen.hpp"
#include "policy/walkers.hpp"

namespace ergomf {

/// Below the mean of log ν: where a well counts as empty, and the density of a few agents who try it. Under a coupling
/// log m, a well that is rightly empty stays dearer for them.
constexpr double empty_depth = 12;
constexpr double trial_depth = 7;

/// Whether the solution takes a point in: it lies among the walkers, with a density like theirs, and with a residual
/// that is lower than theirs by no more than its spread and the slack explain.
bool covers(Walkers& walkers, std::span<const double> point, double slack);
/// Whether next to none of the population lives there, or its residual is that low.
bool leaves_empty(Walkers& walkers, std::span<const double> point, double slack);
/// A walker at a middling density.
std::vector<double> typical_point(Walkers& walkers);
/// As those few agents see it.
FrozenPopulation population_of(Walkers& walkers);

}  // namespace ergomf
