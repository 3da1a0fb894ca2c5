#pragma once

#include <span>

#include "expression/graph.hpp"

namespace ergomf {

/// The degree of f in the variables of one kind, if it is a polynomial of degree 2 at most in them. Otherwise 3.
int low_degree(Expr f, Symbol symbol);

/// f(frameᵀ x), for an orthogonal matrix by rows. Linear and quadratic forms are multiplied out, and what is left of
/// them by rounding alone is dropped, so a form along an axis of the frame reads that axis only.
Expr in_frame(Expr f, std::span<const double> frame, const Exprs& x);

}  // namespace ergomf
