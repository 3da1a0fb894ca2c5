#pragma once

#include "estimation/estimates.hpp"

namespace ergomf {

/// The first-order effect of the residuals r on λ is −⟨ψ, r⟩, where ψ solves the adjoint of the linearised equations
/// (Becker and Rannacher). With g the gradient of λ in the parameters, ψ = J (JᵀJ)⁻¹ g is its part in the range of the
/// Jacobian. What the rest can add is ‖r‖ times its norm, for which that of the part in the finer half of the basis
/// stands.
struct FirstOrderError {
  double correction = 0;  ///< To add to λ.
  double error = 0;       ///< What is left then.
};

/// It costs one Gauss-Newton step. A correction above `aim` is averaged over more points, and made.
FirstOrderError dual_weighted_residual(const Subject& subject, double aim, Poll poll);

}  // namespace ergomf
