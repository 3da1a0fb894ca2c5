#pragma once

#include "ensemble/walkers.hpp"

namespace ergomf::ensemble {

/// The products that would gain most, among those of the basis times one more function. For a residual r = −Lδ, a
/// term φ takes about E[φ r]²/E[−φ Lφ] off the variance of r's time integral. Only what stands out of the noise counts.
///
/// The residuals are the columns `targets` of a reading. `draw` moves the walkers on a little.
std::vector<Monomial> select_products(const WiderModel& model, const BasisDesign& design, Walkers& walkers,
                                      const std::vector<Index>& targets, Index count, Index draws,
                                      FunctionRef<void()> draw);

}  // namespace ergomf::ensemble
