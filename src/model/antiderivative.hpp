#pragma once

#include <optional>

#include "model/model.hpp"

namespace ergomf {

/// A function of x whose gradient is the field, if one can be put together from the field's own sub-expressions.
std::optional<Expr> antiderivative(const Exprs& field, const Model& model);

}  // namespace ergomf
