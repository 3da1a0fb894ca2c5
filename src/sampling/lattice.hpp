#pragma once

#include <vector>

#include "support/index.hpp"

namespace ergomf {

Index next_prime(Index least);

/// The vector z of a good rank-1 lattice {i z / count}, chosen one component at a time.
std::vector<double> lattice_generator(Index count, Index dimension);

}  // namespace ergomf
