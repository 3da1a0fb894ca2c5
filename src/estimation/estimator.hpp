#pragma once

#include "estimation/estimates.hpp"

namespace ergomf {

/// Below this effective share, uniform points cannot integrate against ν.
constexpr double least_uniform_share = 0.02;

/// Finds λ and each part of its error. It spends points until the error is well within the tolerance, or about
/// `most_seconds` of a nominal core are used. If `poll` throws an Interruption, it keeps what it has, finishes the rest
/// within the time that is left, and notes that in `interruption`.
Estimates estimate(const Subject& subject, double most_seconds, Poll poll, std::optional<Interruption>& interruption);

}  // namespace ergomf
