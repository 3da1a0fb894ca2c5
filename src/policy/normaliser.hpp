#pragma once

#include "ansatz/ansatz.hpp"
#include "network/line_design.hpp"
#include "support/function_ref.hpp"
#include "support/statistics.hpp"

namespace ergomf {

/// log Z of the ansatz's density, by thermodynamic integration from a product of lines that has mass 1. The effort
/// doubles until the error meets the aim, or `may_go_on` says no to so many more points. `poll` may throw.
Estimate log_normaliser(const Model& model, Ansatz& ansatz, const LineDesign& product, Index seed, double aim,
                        FunctionRef<bool(double points)> may_go_on, FunctionRef<void()> poll);

}  // namespace ergomf
