#pragma once

#include "run/solve_to_folder.hpp"
#include "run/stop.hpp"

namespace ergomf {

/// Adds the means to what finite differences have found for a problem that they take. Every rank calls it.
void add_reference_means(const Problem& problem, Outcome& outcome, const Ranks& ranks);

/// The reference for a problem that they do not take: spectral elements of other degrees than those of `solve`.
Outcome solve_wider_reference(const Problem& problem, SolveOptions options, const Ranks& ranks);

/// The same for a problem on which finite differences have fallen short. Nothing, unless the elements converge to
/// their solution or to a cheaper one.
std::optional<Outcome> better_by_elements(const Problem& problem, const RunResult& standing,
                                          const std::optional<InitialGuess>& initial, TimeLimit limit,
                                          const Ranks& ranks, Log& log);

}  // namespace ergomf
