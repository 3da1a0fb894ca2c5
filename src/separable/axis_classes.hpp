#pragma once

#include <vector>

#include "model/model.hpp"

namespace ergomf {

/// A number for each axis, which is the same for axes that a symmetry of the model may exchange. They are told apart
/// by the slopes and curvatures of the model at points whose coordinates are all equal, which no such symmetry moves.
std::vector<Index> classify_axes(const Model& original);

}  // namespace ergomf
