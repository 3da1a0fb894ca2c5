#pragma once

#include <array>
#include <cmath>

#include "policy/equilibrium_estimate.hpp"

namespace ergomf {

/// λ from a simulation of the learnt control. Its cost is an upper bound. Weights exp(−γ ∫ E dt) along each walker
/// remove the excess, to all orders where γ = −H_yy/(2κ) is one number, as under the default K with constant noise.
/// With crowding h, the weights forget at the rate 2γh, and are right to second order.
///
/// An epoch starts the weights afresh, and reads E with them as they age. A round is two epochs of equal duration, one
/// with half the time step. Walkers are independent, so the errors are plain standard errors.
///
/// Weights grow uneven with age. So where the first epochs do not suffice and nothing needs the control's own law, the
/// walkers branch by their weights after each epoch, as in diffusion Monte Carlo.
class FeynmanKac {
 public:
  /// It adds rows to the walkers' batch.
  FeynmanKac(Walkers& walkers, Response& response);

  EquilibriumEstimate& equilibrium() { return equilibrium_; }
  const EquilibriumEstimate& equilibrium() const { return equilibrium_; }

  /// For the present network.
  void begin(FunctionRef<void()> poll);
  /// `poll` may throw, and the round is then lost. It may lengthen the epochs, shorten the time step or move the mean
  /// fields, where those limit the error to more than the aim.
  void run_round(double aim, FunctionRef<void()> poll);

  struct Result {
    double lambda = NAN;
    double externality = 0;  ///< λ less the cost.
    double excess = 0;       ///< Of the control's cost.
    double sampling_error = INFINITY;
    /// The same without the observables, whose noise a better control does not lessen.
    double own_sampling_error = INFINITY;
    double time_step_error = 0;
    /// From modes that relax more slowly than an epoch, or not at all.
    double relaxation_error = 0;
    /// From the ways in which γ is not one number, and from weights too uneven to trust.
    double weight_error = 0;
    /// From log Z, and from the mean fields beyond their first order.
    double normaliser_error = 0;
    double mean_field_error = 0;
    double deviation = 0;  ///< Of E.
    double effective_share = 1;
    double moves = 0;  ///< Of a walker, over all rounds.
    bool is_stuck = false;

    double error() const {
      return std::hypot(sampling_error, normaliser_error) + time_step_error + relaxation_error + weight_error +
             mean_field_error;
    }
  };
  Result result() const;
  Index rounds() const { return rounds_; }
  Index moves_per_round() const { return 3 * moves_; }

  void exchange(const Exchange& with);

 private:
  enum Reading : Index { plain, young, old, readings };
  /// Sums over epochs, of each reading and of its squared standard error, then of the variance of E and of the share.
  using Pool = std::array<double, 2 * readings + 2>;
  struct Memory {
    Origins origins;
    /// Each walker's mean of E in the last epochs, one epoch after another.
    std::vector<double> history;
    /// Of those means. Round k counts k-fold, so that what is soon forgotten counts little.
    Origins::Overlaps overlaps;
  };
  Pool run_epoch(Index moves, double time_step, Memory& memory, EquilibriumEstimate::Epoch& epoch,
                 FunctionRef<void()> poll);
  bool branches() const;
  /// Each walker takes its parent's history and origin.
  void branch(std::span<const double> log_weights, Memory& memory);
  Estimate reading(Index level, Reading which) const;
  /// The part of the Green–Kubo integral that lies beyond an epoch, and the size of what never decays.
  std::pair<double, double> slow_parts() const;
  void measure_response(double spread);
  void forget();

  Walkers& walkers_;
  Memory memory_;
  EquilibriumEstimate equilibrium_;
  Exprs sums_;
  Expr centre_, gain_;
  Exprs ages_;  ///< Scalars: 1 while the weights are young, and while they are old.
  std::optional<Program> clear_, add_;

  double time_step_ = 0;
  Index moves_ = 0;  ///< Of the epoch with the whole step.
  double response_ = 0, response_doubt_ = 0;
  Index rounds_ = 0;
  double total_moves_ = 0;
  std::array<Pool, 2> pools_{};
};

}  // namespace ergomf
