// What a solution on one grid asks of the next ones.
#pragma once

#include "reference/state.hpp"

namespace ergomf::reference {

/// The mass that an axis's length would hold at the density of its ends: the largest over the `space` axes.
struct Spill {
  double log_mass = -std::numeric_limits<double>::infinity();
  Index axis = 0;
};
Spill spill_of(const State& state);
/// About the share of ∫ |p| ν that the ends of the `space` axes cut off. A tail that falls as a power may be too light
/// to widen them for, and yet dear.
double share_beyond_ends(const State& state);

/// With longer intervals where mass reaches the ends of a `space` axis. Nothing if it reaches none.
std::optional<Domain> widened(const State& state, Index times_before);

/// Where the density has weight, and within what width it changes there.
std::array<std::vector<Feature>, 3> features_of(const State& state);

}  // namespace ergomf::reference
