#pragma once

#include <cmath>
#include <optional>

#include "ansatz/collocation_batch.hpp"
#include "kernels/move_kernels.hpp"
#include "sampling/streams.hpp"

namespace ergomf {

/// Metropolis-adjusted Langevin chains for the density ∝ exp(β w + (1 − β) w0), where w is the ansatz's log ν and
/// w0 that of its reference density, which is uniform unless the domain is unbounded. One chain is a column.
class Chains {
 public:
  /// What a chain knows of a point. The rows are adjacent.
  struct State {
    Expr log_density;  ///< w.
    Expr log_target;   ///< β w + (1 − β) w0.
    Expr excess;       ///< u = w − w0.
    Expr generator;    ///< Δu + F·∇u, if the chains were made with `laplacian`.
    Exprs force;       ///< F, the gradient of `log_target`.

    static constexpr Index numbers = 4;  ///< Before the force.
    Exprs flattened() const;
  };

  /// Add any rows of your own, then call `start`. A `reference` network stands for w0.
  Chains(const Model& model, Ansatz& ansatz, bool laplacian, Network* reference = nullptr);

  CollocationBatch& batch() { return batch_; }
  const Exprs& position() const { return position_; }
  const State& state() const { return state_; }

  /// From uniform points, with β = 1.
  void start(Index count, RandomKey key);
  /// Moves the chains to the given points, over and over.
  void place(const std::vector<double>& points);
  /// Of the first so many chains.
  std::vector<double> points(Index most) const;
  /// A move along axis j stands for a time step·(L_j/L_0)²/κ of the diffusion, where L is an axis's length.
  double step() const { return std::exp(batch_.table.get(log_step_)); }
  void set_step(double step) { set_log_step(std::log(step)); }
  /// In device memory: 1 for each chain that the last move moved, and else 0.
  const double* accepted() const { return batch_.table[accepted_->rows()[0]]; }
  void set_beta(double beta);
  /// With `tune`, the step size moves towards the best acceptance rate, 0.574. Only untuned moves are exact.
  void move(bool tune);
  /// Follows a change of the parameters: log Z moves by the logarithm of the chains' mean of exp(w_new − w_old).
  void retarget();
  void set_log_normaliser(double log_z) { batch_.table.set(log_z_, log_z); }

  /// Makes the positions the points of another batch, of the same count or of `layers()` times that.
  void copy_to(CollocationBatch& other, Index layer = 0) const;
  /// How many states of the chains a batch should hold side by side. A rank may have too few chains to repay decoding
  /// a long tape for each move. The same on all ranks.
  Index layers() const;
  /// Copies another set's positions over and over, to fill these chains.
  void start_from(Chains& other, Index count, RandomKey key);
  void exchange(const Exchange& with);

 private:
  void set_log_step(double log_step);
  /// The state at the batch's own points, into `offered_`.
  void offer(Range columns, Index lane);
  void offer();
  /// Takes those points and their state.
  void adopt();
  /// Offers the chains' own positions anew.
  void revisit();
  void move(Range columns, Index lane);

  CollocationBatch batch_;
  const NetworkEvaluation& evaluation_;
  Network* reference_;
  Exprs reference_jets_;
  Exprs position_, arrivals_;
  Exprs noise_;  ///< Whole pairs, and last a number to decide by.
  State state_, offered_;
  Expr balance_, beta_, log_step_, spread_, log_z_;
  Buffer<Index> kinds_;
  Buffer<double> lowers_, lengths_;
  std::optional<Program> offer_, follow_step_, tune_, track_, emit_;
  std::optional<Totals> accepted_, largest_change_, changes_;
  RandomKey key_;
};

}  // namespace ergomf
