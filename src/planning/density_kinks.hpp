#pragma once

#include "model/model.hpp"

namespace ergomf {

/// A function with the kinks that log ν has where the drift b_j or ∂_j κ_j jumps across a plane x_j = r. The flux
/// through it is continuous, so  [∂_j log ν] = [b_j − ∂_j κ_j] / κ_j.  No residual at points would show that.
/// It leaves out a jump that itself breaks within the plane, and is wrong for one that depends on the crowd.
/// `has_jumps_in_flux` finds both.
Expr kinks_of_log_density(const Model& model);

}  // namespace ergomf
