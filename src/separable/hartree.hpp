#pragma once

#include <span>

#include "model/model.hpp"
#include "separable/product_state.hpp"

namespace ergomf {

/// Hartree's self-consistent field: each axis solves the model as it looks under the others' densities. They begin at
/// a point, or with `spread` evenly over the bounded axes, which breaks no symmetry.
ProductState self_consistent_product(const Model& model, std::span<const double> point, bool spread);

}  // namespace ergomf
