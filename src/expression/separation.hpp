#pragma once

#include "expression/graph.hpp"

namespace ergomf {

/// Two lists of equal length.
struct Separation {
  Exprs outer;
  Exprs inner;
};

/// f = Σ_r outer_r · inner_r, where the inner factors hold only variables of the given kind, and the outer ones none.
/// It multiplies products out and uses the addition theorems of exp, sin and cos. Nothing if that is not enough, or
/// takes more than `most` terms.
std::optional<Separation> separate(Expr f, Symbol inner, Index most);

}  // namespace ergomf
