#pragma once

#include <functional>

#include "expression/graph.hpp"

namespace ergomf {

/// Gives the sum of a sequence over a range that is not empty.
using RangeSum = std::function<Expr(Range)>;

/// Σ_i a(i) Σ_{j in ranges[i − first]} b(j), as O(n) products of a sum of a with a sum of b. Over a triangle on which
/// a(i) b(j) is symmetric, that is half of the sum over the square, less its diagonal.
Expr triangular_sum(Graph& graph, Index first, const std::vector<Range>& ranges, const RangeSum& a, const RangeSum& b);

}  // namespace ergomf
