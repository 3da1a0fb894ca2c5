#pragma once

#include <optional>

#include "ansatz/collocation_batch.hpp"
#include "support/statistics.hpp"

namespace ergomf {

/// An equation E(x) = constant for one network, at the points of a batch. A change δ of the network changes E by
/// −scale · (v·∇δ + Σ κ_i ∂_i² δ) + h δ, to first order. Both the HJB and the Fokker–Planck equation have this form.
class LocalEquation {
 public:
  LocalEquation(const Model& model, Ansatz& ansatz);

  CollocationBatch& batch() { return batch_; }
  const CollocationBatch& batch() const { return batch_; }
  NetworkEvaluation& evaluation() { return evaluation_; }
  /// The network's jet, times its scale.
  Field field() const { return batch_.value(evaluation_); }

  /// Gives E, v and h as formulas in the batch's rows.
  void define(Expr energy, const Exprs& velocity, Expr crowding);
  Expr crowding() const { return crowding_; }
  /// The rows of the first two.
  Expr energy() const { return energy_; }
  const Exprs& velocity() const { return velocity_; }

  void evaluate(Range columns, Index lane);
  void evaluate();
  /// From the jets that are there.
  void evaluate_formulas() { local_->run(batch_.columns()); }
  /// The mean of E, and its mean distance from that, which the scalars below then hold.
  Estimate measure();
  Expr mean() const { return (*sum_)[0] / batch_.count; }
  Expr spread() const { return (*distance_)[0] / batch_.count; }

 private:
  CollocationBatch batch_;
  NetworkEvaluation& evaluation_;
  Expr energy_, crowding_;
  Exprs velocity_;
  std::optional<Program> scales_, local_;
  std::optional<Totals> sum_, distance_;
};

/// Shares a batch's columns out to the lanes.
template <class Work>
void on_columns(const CollocationBatch& batch, const Work& work) {
  batch.device().on_lanes([&](Index lane) {
    if (const Range own = lane_share(batch.device(), batch.columns(), lane); own.size() > 0) work(own, lane);
  });
}

}  // namespace ergomf
