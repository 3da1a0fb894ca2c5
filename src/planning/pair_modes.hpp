#pragma once

#include <vector>

#include "model/structure.hpp"

namespace ergomf {

/// Whether the model's pair terms form a graph with more edges than a ring has. Order then spreads far along it.
bool is_well_connected(const Structure& structure);

/// A Jastrow factor: the modes x_i ± x_j of sites that are joined by a path of pair terms and not by one term, the
/// nearest first, in classes. Where there are too many for each to have its own, those with like paths share one.
std::vector<std::vector<FourierMode>> distant_pair_modes(const Structure& structure);

}  // namespace ergomf
