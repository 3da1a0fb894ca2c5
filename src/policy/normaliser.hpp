#pragma once

#include "ansatz/ansatz.hpp"
#include "network/line_design.hpp"
#include "planning/plan.hpp"
#include "policy/feynman_kac.hpp"
#include "support/function_ref.hpp"
#include "support/statistics.hpp"

namespace ergomf {

/// log Z of the ansatz's density, by thermodynamic integration from a product of lines that has mass 1. The effort
/// doubles until the error meets the aim, or `may_go_on` says no to so many more points. `waves` give control variates.
/// `poll` may throw.
Estimate log_normaliser(const Model& model, Ansatz& ansatz, const LineDesign& product, const SeriesDesign& waves,
                        Index seed, double aim, FunctionRef<bool(double points)> may_go_on, FunctionRef<void()> poll);

/// The true log Z less that which the walkers see, and the nominal seconds that it took beyond the least effort.
struct LogZDefect {
  Estimate defect;
  double seconds;
};
/// To the aim, if so many nominal seconds allow. Each turn has other random numbers.
LogZDefect measure_log_z_defect(const Plan& plan, Walkers& walkers, const LineDesign& product, Index turn, double aim,
                                double seconds, FunctionRef<void()> poll);

/// The error that log Z should have, if its part of λ's is the largest and so worth work of its own.
std::optional<double> aim_for_log_z(const Plan& plan, const FeynmanKac& simulation);

}  // namespace ergomf
