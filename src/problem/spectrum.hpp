#pragma once

#include <set>
#include <utility>

#include "problem/model.hpp"

namespace ergomf {

/// The integer vector n of a wave exp(2πi n·x/L), as (coordinate, multiple) pairs in ascending order.
using Wave = std::vector<std::pair<Index, Index>>;

/// a + sign·b.
Wave combine(const Wave& a, const Wave& b, Index sign);
Index dot(const Wave& a, const Wave& b);
/// Of n and −n, the one whose first multiple is positive.
Wave oriented(Wave wave);

/// The waves that a model's expressions are made of: all of them for a trigonometric polynomial of modest size,
/// and otherwise the leading ones. They tell which coordinates interact.
std::set<Wave> spectrum(const Model& model);

}  // namespace ergomf
