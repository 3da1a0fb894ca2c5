#pragma once

#include "expression/graph.hpp"

namespace ergomf {

/// The same function, in a form that stays finite where its exponentials overflow or underflow and it does not, as in
/// exp(u)/(1 + exp(u)) or log(cosh(u)), and with 0 · log 0 = 0. What is in no such danger keeps its form.
Exprs without_overflow(const Exprs& functions);

inline Expr without_overflow(Expr f) { return without_overflow(Exprs{f})[0]; }

}  // namespace ergomf
