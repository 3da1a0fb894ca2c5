#pragma once

#include "sampling/chains.hpp"
#include "support/statistics.hpp"

namespace ergomf {

/// log Z = log ∫ exp(w) by thermodynamic integration:  log Z = log volume + ∫₀¹ E_β[w] dβ.
/// The chains pass through the Gauss-Legendre nodes in β, and each chain gives one independent estimate.
/// For any u, Δu + β ∇w·∇u has mean 0 under exp(β w); such terms are regressed out of w.
class Annealing {
 public:
  Annealing(const Model& model, Ansatz& ansatz);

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

  /// It ends with the chains settled at β = 1. `poll` is called between moves, and may throw.
  Estimate run(const Effort& effort, RandomKey key, FunctionRef<void()> poll);
  Chains& chains() { return chains_; }

 private:
  struct Node {
    std::vector<double> means;        ///< Of w less its control variates, for each chain.
    std::vector<double> corrections;  ///< What was subtracted.
  };
  Node record(Index moves, FunctionRef<void()> poll);

  Chains chains_;
  Index variates_ = 0;
  Exprs sums_;
  std::optional<Program> accumulate_;
};

}  // namespace ergomf
