#pragma once

#include <vector>

#include "model/model.hpp"

namespace ergomf {

/// Orthogonal axes, by rows, along which the model's linear and quadratic forms lie. It is empty unless the dynamics
/// are the same in every direction, and those axes leave fewer terms joint or part stiff modes from soft ones.
std::vector<double> find_frame(const Model& original);

/// The model in the coordinates frame·x.
Model turned(const Model& original, const std::vector<double>& frame);

}  // namespace ergomf
