#pragma once

#include <cmath>
#include <optional>

#include "ansatz/collocation_batch.hpp"
#include "sampling/streams.hpp"

namespace ergomf {

/// Standard normal numbers from pairs of uniform ones, by Box and Muller.
Exprs normals_from(const Exprs& uniforms, Index count);

/// Metropolis-adjusted Langevin chains for the density ∝ exp(β w + (1 − β) w0), where w is the ansatz's log ν and
/// w0 that of its reference density, which is uniform unless the domain is unbounded. One chain is a column.
class Chains {
 public:
  /// With `laplacian`, the state also holds Δw. Add any rows of your own, then call `start`.
  Chains(const Model& model, Ansatz& ansatz, bool laplacian);

  CollocationBatch& batch() { return batch_; }
  const Exprs& position() const { return position_; }
  /// At the position: w, w − w0, and the gradient of the logarithm of the chains' density.
  const Field& state() const { return state_; }
  const Field& excess() const { return excess_; }
  const Exprs& force() const { return force_; }
  Expr beta() const { return beta_; }

  /// From uniform points, with β = 1.
  void start(Index count, RandomKey key);
  /// Moves the chains to the given points, over and over.
  void place(const std::vector<double>& points);
  /// Of the first so many chains.
  std::vector<double> points(Index most) const;
  /// A move along axis j stands for a time step·lengths[j]²/κ of the diffusion.
  double step() const { return std::exp(batch_.table.get(log_step_)); }
  void set_step(double step) { batch_.table.set(log_step_, std::log(step)); }
  const std::vector<double>& lengths() const { return lengths_; }
  /// In device memory: 1 for each chain that the last move moved, and else 0.
  const double* accepted() const { return batch_.table[accepted_->rows()[0]]; }
  void set_beta(double beta) { batch_.table.set(beta_, beta); }
  /// With `tune`, the step size moves towards the best acceptance rate, 0.574. Only untuned moves are exact.
  void move(bool tune);
  /// Follows a change of the parameters: log Z moves by the logarithm of the chains' mean of exp(w_new − w_old).
  void retarget();
  void set_log_normaliser(double log_z) { batch_.table.set(log_z_, log_z); }

  /// Makes the positions the points of another batch of the same count.
  void copy_to(CollocationBatch& other) const;
  /// Copies another set's positions over and over, to fill these chains.
  void start_from(Chains& other, Index count, RandomKey key);
  void exchange(const Exchange& with);

 private:
  CollocationBatch batch_;
  const NetworkEvaluation& evaluation_;
  Exprs position_, increments_, uniforms_;
  Field state_, excess_;
  Exprs force_;
  std::vector<double> lengths_;  ///< Of the axes, over that of the first.
  Expr beta_, log_step_, log_z_;
  std::optional<Program> propose_, decide_, revisit_, adopt_, tune_, track_, emit_;
  std::optional<Totals> accepted_, largest_change_, changes_;
  RandomKey key_;
};

}  // namespace ergomf
