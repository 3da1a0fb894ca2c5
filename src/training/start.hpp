#pragma once

#include <optional>
#include <string>

#include "domain/domain.hpp"
#include "model/initial_guess.hpp"
#include "support/index.hpp"

namespace ergomf {

/// Where one solve begins.
struct Start {
  std::string name = "the uniform density";
  std::optional<InitialGuess> guess;
  /// Of random waves that are added, and their seed.
  double amplitude = 0;
  Index seed = 0;
  /// Whether it follows the gradient flow before Newton's steps. Otherwise, without a guess, it follows the noise down.
  bool flows = false;
  /// Whether it stops at a few digits, to be compared with other starts.
  bool provisional = false;
  /// With the intervals of the whole space that an earlier start has found it to need.
  std::optional<Domain> domain;
  /// Whether it begins on a mesh, which an earlier start has found it to need.
  bool on_mesh = false;
};

}  // namespace ergomf
