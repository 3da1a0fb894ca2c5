#pragma once

#include <optional>

#include "parallel/ranks.hpp"
#include "solution/solution.hpp"
#include "support/log.hpp"
#include "support/statistics.hpp"

namespace ergomf {

/// For a model with no coupling: if the survey finds a well below λ that the solution leaves empty, solves there by
/// policy iteration. Returns that λ if it is surely lower. Every rank calls it, with the same points of the density.
std::optional<Estimate> find_cheaper_well(Document document, Solution& solution, std::span<const double> points,
                                          double lambda, const Ranks& ranks, Log& log);

}  // namespace ergomf
