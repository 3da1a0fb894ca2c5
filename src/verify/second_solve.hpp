#pragma once

#include "solve/solve.hpp"
#include "support/log.hpp"

namespace ergomf {

/// A model solved afresh by policy iteration, where no grid is at hand or one may fall short.
struct SecondSolve {
  /// Lines give many digits. Walkers only answer if they have found a control that surely costs less.
  bool is_by_lines;
  Outcome outcome;
};

/// By lines if the model separates and has one solution, and else by walkers if it has no coupling. Every rank calls
/// it.
std::optional<SecondSolve> solve_again(Document document, const Estimate& lambda, const Ranks& ranks, Log& log);

}  // namespace ergomf
