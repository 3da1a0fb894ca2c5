#pragma once

#include "kernels/point_kernels.hpp"
#include "policy/mean_fields.hpp"

namespace ergomf {

/// Copies of the state under the control of a network for p, with the model's own drift, noise and walls. Their
/// equation is the HJB equation, with E = H + G − Σ κ_i ∂_i² p. With no coupling, its mean on them is that control's
/// cost.
///
/// A move is the two-step rule of Adams and Bashforth. It evaluates once, and with constant noise the walkers' law
/// is right to second order in the time step.
class Walkers {
 public:
  /// Add any rows of your own, then call `place`.
  Walkers(const Model& model, Ansatz& ansatz, RandomKey key);

  LocalEquation& equation() { return equation_; }
  MeanFields& fields() { return fields_; }
  CollocationBatch& batch() { return equation_.batch(); }
  Index count() const { return equation_.batch().global_count(); }

  void place(std::span<const double> points);
  std::vector<double> points() const;
  /// After the parameters have changed.
  void refresh();
  /// Draws the walkers anew from themselves, by these logarithms of weights, unless those are all but even.
  void resample(const std::vector<double>& log_weights);

  /// Draws them anew by exactly these weights, and returns the parent of each.
  std::vector<Index> branch(std::span<const double> weights);

  /// When hot, a part of them has more noise, so that training sees the tails.
  void set_hot(bool is_hot);
  double time_step() const { return time_step_; }
  void set_time_step(double time_step);
  /// Makes it that share of one over the rate, in a few moves.
  void find_time_step(double share);
  /// The fastest rate of the process along any axis, as the last move shows it.
  double rate();

  /// `after` is run on the walkers at their new places.
  void move(const Program* after = nullptr);

  /// For each of the mean fields' drifts g: g·dW/σ over the last move.
  const Exprs& scores() const { return scores_; }

  void exchange(const Exchange& with);

 private:
  LocalEquation equation_;
  MeanFields fields_;
  Exprs noise_, last_velocity_, scores_;
  Expr number_, step_, heat_;
  std::optional<Program> move_, restart_;
  std::optional<Totals> squared_rates_;
  RandomKey key_;
  double time_step_ = 0;
  double warmth_ = 0;
};

}  // namespace ergomf
