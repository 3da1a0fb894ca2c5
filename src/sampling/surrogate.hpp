#pragma once

#include <memory>

#include "ansatz/ansatz.hpp"
#include "kernels/point_kernels.hpp"

namespace ergomf {

/// The leading waves of an ansatz without its hidden layers, if they give almost the same density; otherwise null.
/// Chains on it cost far less, and the importance weights of a reading make up the difference.
std::unique_ptr<Ansatz> make_surrogate(const Model& model, Ansatz& full, RandomKey key);

}  // namespace ergomf
