#pragma once

#include <memory>

#include "ensemble/estimate.hpp"

namespace ergomf::ensemble {

/// One solve, a piece of work at a time. At each level of the basis it takes Newton's steps for p and the mean fields,
/// and simulates. It then simulates longer or grows, whichever is cheaper. Between two pieces it can be saved.
class Solver {
 public:
  struct Options {
    double tolerance;
    /// The most nominal seconds to simulate for.
    double estimate_seconds;
    Index seed;
  };
  Solver(WiderModel model, std::vector<Variation> variations, Options options, Device& device);

  enum class Phase : Index {
    training,
    estimating,
    converged,
    fully_grown,   ///< The control's own error is above the tolerance, on the largest basis.
    out_of_moves,  ///< The simulations have used their time.
    escaping,      ///< The walkers spread without end, or meet values that are not finite.
  };
  Phase phase() const { return phase_; }
  bool is_over() const { return phase_ > Phase::estimating; }
  /// `poll` may throw, and the piece is then lost.
  void advance(FunctionRef<void()> poll);

  /// With its normalisers.
  const WiderModel& model() const { return model_; }
  Index unknowns() const { return policy_.coefficients.size(); }
  /// The narrowest so far, if any. Its solution has p as a formula, and the walkers for ν, or a formula if
  /// the model reads it.
  const std::optional<Finding>& best() const { return best_; }
  bool has_simulated() const { return best_is_simulated_; }
  /// The most that a well could save which the walkers do not reach. It needs a `best`.
  double unseen_saving() const;
  /// Along which the walkers have spread most.
  Index widest_axis() const;

  void save(Archive& archive);
  void restore(const Archive& archive);

 private:
  void exchange(const Exchange& with);
  void build(const Matrix& states);
  /// Centres the basis on the walkers, and keeps p as nearly as the new terms can. So it does log ν, which on the first
  /// level begins again from Gaussians.
  void centre_basis(const Matrix& states);
  /// Adds the products that gain most. `shortfalls` are the relative errors of the means.
  void grow(const Vector& shortfalls, FunctionRef<void()> poll);
  void begin_training();
  /// Returns the plain means.
  Vector measure_sizes();
  void measure_motion();
  void move(Index moves);
  /// How much of a change of p to make. The equation is linear in it only while the velocity changes by no more than
  /// its own size, or than that at which the noise moves the walkers, and while ν changes by less than a factor of e.
  double trusted_share(const Vector& way);
  void train(FunctionRef<void()> poll);
  void simulate(FunctionRef<void()> poll);
  void begin_estimate();
  /// Returns the relative errors of the means if the basis should grow.
  std::optional<Vector> decide();
  Finding finding(const Vector& means, const Vector& errors, const FieldConditions& conditions) const;
  /// On a nominal core, with its moves.
  double reading_seconds() const;
  /// Where the variance of the readings measures the control's error, to skip a move would add to it.
  Index moves_per_reading() const { return response_ > 0 || walkers_->density() ? 1 : 4; }
  Index draws() const;
  Index basis_size() const { return length(walkers_->process().basis()); }

  WiderModel model_;
  std::vector<Variation> variations_;
  Options options_;
  Device& device_;
  BasisDesign design_;
  std::unique_ptr<Walkers> walkers_;
  std::vector<Galerkin::Varied> varied_;
  Policy policy_;
  Responses responses_;
  /// Where the walkers were as this level began. Later changes of the control move their law little.
  Matrix level_start_;
  Record record_;
  /// Of the first level, once that is left.
  CorrectedCost first_cost_;
  Phase phase_ = Phase::training;
  /// Moves so far; and steps of this level, since the last marked gain, and at all.
  Index moves_ = 0, steps_ = 0, idle_ = 0, all_steps_ = 0;
  /// The fastest rate of the process, γ, the time step in units of one over that rate, and the size of the costs.
  double rate_ = 1, response_ = 0, pace_ = 0, energy_ = 1;
  /// One over the pseudo-time step, in units of that rate.
  double slowness_ = 9;
  double least_change_ = 0, simulated_ = 0;
  /// Of each mean.
  Vector sizes_;
  std::optional<Finding> best_;
  bool best_is_simulated_ = false;
  /// The state before a piece that was lost.
  std::optional<Archive> interrupted_;
};

}  // namespace ergomf::ensemble
