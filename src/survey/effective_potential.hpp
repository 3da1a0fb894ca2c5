#pragma once

#include "model/model.hpp"

namespace ergomf {

/// With ν = ψ², λ is the least eigenvalue of −(2κ²/b0²) Δ + U, where U = V + f + k + |b|²/(2 b0²) + κ div b / b0².
/// That is exact for a Gibbs density, and a guide otherwise. The population stands at z.
Expr effective_potential(const Model& model);

}  // namespace ergomf
