#pragma once

// Points see the equations almost everywhere, and so miss the point mass that a kink or a jump in p puts into its
// Laplacian. With one, any λ fits. So whatever a network is built from must have a continuous slope.

#include "model/scales.hpp"

namespace ergomf {

/// Whether a function of x is sure to have no kink or jump across a surface. The tip of a cone does no harm.
bool is_smooth(Expr f, const Model& model);

/// The smooth functions that f is pieced together from, or none if they are many or cannot be told.
Exprs smooth_pieces(Expr f, const Model& model);

/// Whether κ_j or the flux κ_j ∂_j w + ∂_j κ_j − b_j jumps along some axis j, the seam of a torus included. b is the
/// velocity, and w any log ν with the kinks of the given function of x.
bool has_jumps_in_flux(const Model& model, const Scales& scales, Expr log_density);

}  // namespace ergomf
