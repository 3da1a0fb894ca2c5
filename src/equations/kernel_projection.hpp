#pragma once

#include <optional>

#include "equations/separable_kernel.hpp"

namespace ergomf {

/// Galerkin's projection of a kernel that depends on one axis, on sines round a torus and else on Legendre's
/// polynomials. Its error in ∫ k ν falls as ν is resolved, whatever kinks and jumps k has. Nothing for a kernel on
/// several axes, or one too wild to integrate.
std::optional<SeparableKernel> project_kernel(const Model& original, Index modes);

}  // namespace ergomf
