#pragma once

#include <optional>
#include <span>

#include "model/wider_model.hpp"

namespace ergomf {

/// The controls that minimise a convex objective within their bounds, as formulas in its other variables.
///
/// They are in closed form where it is quadratic. Otherwise each is a bisection, written out, and one step of Newton's
/// method, which gives it the right derivatives. Bounded controls that meet in a term take turns.
/// Nothing if those turns do not settle.
std::optional<Exprs> optimal_control(const WiderModel& model, Expr objective, std::span<const Bounds> bounds);

}  // namespace ergomf
