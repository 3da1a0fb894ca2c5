#pragma once

#include <array>

#include "policy/response.hpp"
#include "sampling/origins.hpp"

namespace ergomf {

/// What parts the equilibrium from the best response to the mean fields that are seen. A simulation reads what the
/// walkers make of each field, and the linear response turns the defects into changes of the fields, λ and the cost.
///
/// The residual r moves the mean of φ by −γ ∫ Cov(φ(t), r(0)) dt over all t. Crowding only lessens that. If φ reads ∇p,
/// with the slope g, the error of p adds what a drift g would do to the mean of −r. Girsanov's weight gives that.
class EquilibriumEstimate {
 public:
  /// It adds rows to the walkers' batch.
  EquilibriumEstimate(Walkers& walkers, Response& response, const Origins& origins);

  /// Each walker's means over an epoch: of the defects, and of the covariates.
  struct Epoch {
    RowMatrix defects, observed;
  };
  /// The rows that an epoch begins by clearing, and what a move makes of them. `gain` is γ times the time step.
  const Exprs& sums() const { return sums_; }
  Exprs sums_after_move(Expr gain) const;
  /// After each move, and after the last.
  void read(Index move, Index moves, Epoch& epoch);
  void close(Index moves, Epoch& epoch);

  /// Of a time step and half of it. `weighted_residuals` has each walker's γ ∫ r dt over both, less their mean.
  void add_round(const std::array<Epoch, 2>& epochs, const Vector& weighted_residuals);
  /// The true log Z, less that which is seen.
  void set_log_z_defect(const Estimate& defect);
  double log_z_error() const { return log_z_defect_.error; }
  void forget();

  /// What λ's tolerance is relative to.
  void set_size_of_lambda(double size) { size_of_lambda_ = size; }

  /// Each error is the largest of λ's, the cost's, and those of the observables scaled to the size of λ.
  struct Result {
    Vector change, errors;  ///< Of the fields.
    double lambda = 0;      ///< To add.
    double externality = 0;
    double sampling_error = 0, observed_sampling_error = 0;  ///< The observables have theirs apart.
    double normaliser_error = 0;
    double time_step_error = 0;
    /// What the walkers have kept of their origins, or from the first round to the last.
    double stuck = 0;
    /// The size of what the residual does to first order, and of all that the defects do.
    double of_residual = 0;
    double of_defects = 0;
    double remainder = 0;
  };
  const Result& result() const { return result_; }
  /// Makes that change, and forgets.
  void apply();

  void exchange(const Exchange& with);

 private:
  void summarise();

  Walkers& walkers_;
  Response& response_;
  const Origins& origins_;
  const MeanFields& fields_;
  Index count_;
  Exprs sums_;
  Index rounds_ = 0;
  /// For each walker. The sums over rounds of the defects at either step, and of the residual's effects; the defects
  /// of the first round and of the last; and the centred covariates and the weighted residuals of the last.
  std::array<RowMatrix, 2> defects_;
  RowMatrix effects_, first_, last_, observed_, residuals_;
  Estimate log_z_defect_;
  double size_of_lambda_ = 1;
  Result result_;
};

}  // namespace ergomf
