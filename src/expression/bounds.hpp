#pragma once

#include <limits>

#include "expression/operation.hpp"

namespace ergomf {

/// What interval arithmetic tells of an expression. Rounding is ignored, and so is the overflow of a polynomial.
struct Bounds {
  double lower = -std::numeric_limits<double>::infinity();
  double upper = std::numeric_limits<double>::infinity();
  bool finite = true;  ///< It is defined everywhere, and no exponential in it overflows.

  bool holds_zero() const { return !(lower > 0 || upper < 0); }
};

/// With `same`, both operands are one expression.
Bounds bounds_of(Op op, const Bounds& a, const Bounds& b, bool same);

}  // namespace ergomf
