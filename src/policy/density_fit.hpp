#pragma once

#include "model/structure.hpp"
#include "network/line_design.hpp"
#include "policy/walkers.hpp"
#include "support/function_ref.hpp"

namespace ergomf {

/// A network for log ν, up to a constant.
struct DensityFit {
  NetworkDesign design;
  std::vector<double> parameters;
  /// The spread of the Fokker–Planck residual over ν, which is a rate, over the fastest rate of the process.
  double residual = 0;
};

/// Solves the Fokker–Planck equation of the walkers' process by Galerkin steps at their places. The basis is that of p,
/// with the given lines in place of its own, and gains layers if it falls short. It ends early once `may_go_on` says
/// no.
DensityFit fit_density(Walkers& walkers, const Structure& structure, const LineDesign& lines,
                       FunctionRef<bool()> may_go_on);

}  // namespace ergomf
