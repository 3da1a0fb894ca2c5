#pragma once

#include <memory>
#include <optional>

#include "model/initial_guess.hpp"
#include "parallel/ranks.hpp"
#include "solution/solution.hpp"

namespace ergomf {

/// What [initial] asks for, if anything. Every rank calls it. Throws InputError.
std::optional<InitialGuess> load_initial_guess(const Problem& problem, const Ranks& ranks);

InitialGuess guess_from(const std::shared_ptr<Solution>& solution);

}  // namespace ergomf
