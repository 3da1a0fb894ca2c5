#pragma once

#include "network/device_series.hpp"
#include "sampling/chains.hpp"
#include "support/statistics.hpp"

namespace ergomf {

/// log Z = log ∫ exp(w) by thermodynamic integration:  log Z = log Z0 + ∫₀¹ E_β[w − w0] dβ.
/// The chains pass through the Gauss-Legendre nodes in β, and each chain gives one independent estimate.
/// For any u, Δu + β ∇w·∇u has mean 0 under exp(β w). Such terms are regressed out of w, for u = w and for the sine
/// and cosine of each class of the given waves.
class ThermodynamicIntegration {
 public:
  /// A `reference` network gives w0, with Z0 = 1.
  ThermodynamicIntegration(const Model& model, Ansatz& ansatz, const SeriesDesign& waves = {},
                           Network* reference = nullptr);

  struct Effort {
    Index chains = 64;
    Index nodes = 8;
    Index settling = 32;  ///< Moves at each node before the recorded ones.
    Index recorded = 32;

    double evaluations() const {
      return static_cast<double>(chains * (nodes + 1) * settling + chains * nodes * recorded);
    }
  };

  /// The moves that chains need to forget where they were, which grow as the cube root of the dimension.
  static Index settling_moves(Index dimension);

  /// It leaves the chains at the last node, a little below β = 1. `poll` is called between moves, and may throw.
  /// With a reference network, `first_points` are a sample of its density.
  Estimate run(const Effort& effort, RandomKey key, FunctionRef<void()> poll,
               const std::vector<double>& first_points = {});
  /// The first half of the moves tune the step.
  void settle(double beta, Index moves, FunctionRef<void()> poll);
  Chains& chains() { return chains_; }

 private:
  /// The variates and then w, as rows × this rank's chains.
  const double* observe();

  Chains chains_;
  DeviceSeries waves_;
  Exprs seeds_, values_;
  std::optional<Program> prepare_;
};

}  // namespace ergomf
