#pragma once

#include <optional>

#include "model/model.hpp"
#include "reference/state.hpp"

namespace ergomf::reference {

/// Looks beyond the intervals of the `space` axes for a place where to stand still would cost less than so
/// much, and returns intervals that hold it too. The solver's survey has no part in that.
std::optional<Domain> with_cheaper_place(const Model& original, const Domain& domain, const State& state, double cost);

}  // namespace ergomf::reference
