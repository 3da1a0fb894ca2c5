#pragma once

#include <vector>

#include "parallel/ranks.hpp"

namespace ergomf {

Index next_prime(Index least);

/// The vector z of a good rank-1 lattice {i z / count}, chosen one component at a time. The ranks share the
/// search, and find what one would.
std::vector<double> lattice_generator(Index count, Index dimension, const Ranks& ranks = {});

}  // namespace ergomf
