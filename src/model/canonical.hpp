#pragma once

#include "model/model.hpp"

namespace ergomf {

/// Sorts the terms of H by what they are, whichever key they were written under:
///
///   free of ∇p, m and the moments   the potential
///   free of ∇p                      the coupling
///   linear in ∇p                    the drift, which becomes the drift potential if it is a gradient
///   −c |∇p|²/2                      the default K, with b0 = √c
///
/// H stays the same function, and the control keeps the meaning that the file gave it.
void make_canonical(Model& model);

}  // namespace ergomf
