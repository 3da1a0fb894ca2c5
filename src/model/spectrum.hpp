#pragma once

#include <set>
#include <utility>

#include "model/model.hpp"

namespace ergomf {

/// The integer vector n of a wave exp(2πi n·x/L), as (coordinate, multiple) pairs in ascending order.
using FourierMode = std::vector<std::pair<Index, Index>>;

/// a + sign·b.
FourierMode combine(const FourierMode& a, const FourierMode& b, Index sign);
Index dot(const FourierMode& a, const FourierMode& b);
/// Of n and −n, the one whose first multiple is positive.
FourierMode oriented(FourierMode wave);

/// The waves that a model's expressions are made of: all of them for a trigonometric polynomial of modest size,
/// and otherwise the leading ones. They tell which coordinates interact.
std::set<FourierMode> spectrum(const Model& model);

}  // namespace ergomf
