#pragma once

#include <vector>

#include "model/model.hpp"

namespace ergomf {

/// Signs for each moment: the first moments alone, and then all at once by the rows of a Hadamard matrix. Of up to
/// three moments that is every corner of their range, and of more it is every corner for most pairs.
std::vector<std::vector<double>> leanings(Index moments);

/// Values of the moments from which to search: near those corners, and at random between them. On a separable model
/// the mean fields fix the solution, so no other kind of start is needed.
std::vector<std::vector<double>> moments_to_search_from(const Model& model);

}  // namespace ergomf
