#pragma once

#include <memory>

#include "basis/guard.hpp"
#include "model/frozen.hpp"
#include "planning/plan.hpp"
#include "policy/feynman_kac.hpp"
#include "policy/galerkin_steps.hpp"
#include "separable/product_state.hpp"
#include "training/observer.hpp"

namespace ergomf {

/// One solve from one product state, a small piece of work at a time. It trains on the controlled process until the
/// residual levels off, simulates the control, and then simulates longer or grows its basis, whichever is cheaper.
/// It never sees the clock, and between two pieces it can be saved.
class PolicyIteration {
 public:
  /// `seen` has the mean fields that the start answers.
  PolicyIteration(const Plan& plan, Device& device, Observer& observer, ProductState start,
                  const FrozenPopulation& seen = {});
  /// From what `save` wrote.
  PolicyIteration(const Plan& plan, Device& device, Observer& observer, const Archive& saved);
  void save(Archive& archive);

  enum class State : Index {
    training,
    estimating,
    converged,
    fully_grown,   ///< Larger networks have stopped paying, and longer simulations cannot make up for it.
    out_of_moves,  ///< The simulations have used solver.estimate_seconds.
    escaping,      ///< In the whole space, the walkers spread as far as they are let.
  };
  State state() const { return state_; }
  bool is_over() const { return state_ > State::estimating; }
  /// Whether training has been given up for that.
  bool keeps_running_away() const { return runaways_ > most_runaways; }

  /// Takes a step, and returns the mean of E and its spread before it.
  Estimate train(FunctionRef<void()> poll);
  /// Runs a round of the simulation. If `poll` throws, only that round is lost.
  void simulate(FunctionRef<void()> poll);
  /// Before a stop: leaves training, so that the present network can be judged.
  void stop_training(FunctionRef<void()> poll);

  /// Of the present network, if it has been simulated. Otherwise from the last step, with the residual as its error.
  FeynmanKac::Result estimate() const;
  /// The narrowest so far, which holds whichever network gave it. Before there is one, that estimate.
  struct Reading {
    Estimate lambda;
    double externality;  ///< λ less the cost.
  };
  Reading reading() const;
  /// Whether a simulation has run long enough to give that.
  bool is_judged() const { return std::isfinite(best_lambda_.error); }
  /// At the equilibrium, as far as they are known.
  std::vector<Estimate> moments() const { return means({0, stage_->walkers.fields().moment_count()}); }
  /// Those that go with `reading`.
  std::vector<Estimate> observables() const {
    return is_judged() ? best_observables_ : means(stage_->walkers.fields().observed());
  }
  /// With no coupling: the least cost that a trained control has surely had. λ is no higher, whatever the weights say.
  double ceiling() const { return ceiling_; }

  /// Of the present network.
  Index rounds() const { return state_ == State::training ? 0 : stage_->simulation.rounds(); }
  Index level() const { return level_; }
  const ProductState& start() const { return start_; }
  Ansatz& ansatz() { return stage_->ansatz; }
  const Response& response() const { return stage_->response; }
  Walkers& walkers() { return stage_->walkers; }
  /// The nominal seconds of all its work so far, and of one move of the walkers.
  double work() const { return work_; }
  double move_seconds() const;

 private:
  static constexpr Index most_runaways = 6;
  struct Stage {
    Stage(const Plan& plan, Device& device, NetworkDesign design);
    Ansatz ansatz;
    Walkers walkers;
    GalerkinSteps steps;
    Response response;
    FeynmanKac simulation;
  };

  std::vector<Estimate> means(Range which) const;
  Sample sample() { return {walkers().points(), plan_.model().dimension}; }
  /// With the same function and walkers, and the guard about them.
  void replace_stage(NetworkDesign design);
  /// Where nothing holds the tails to the equation, a step may make the control push outwards. That shows only once the
  /// walkers have followed it, as an error far above the one before. Training then goes back to the start of its level.
  bool takes_back_a_runaway(double now, double before);
  /// Moves the walkers on to a fresh batch, and returns the rate of the process.
  double draw();
  /// The true log Z less that which is seen, to the aim if so many nominal seconds allow.
  Estimate log_z_defect(double aim, double seconds, FunctionRef<void()> poll);
  void begin_simulation(FunctionRef<void()> poll);
  void follow_progress(const Estimate& energy);
  void decide();
  bool try_growth();
  void undo_growth(double deviation);
  double rough_error() const;
  double step_seconds() const;
  void save_stage(Archive& archive);
  void restore_stage(const Archive& archive);
  void exchange_stage(const Exchange& with);
  void exchange(const Exchange& with);

  const Plan& plan_;
  Device& device_;
  Observer& observer_;
  ProductState start_;
  Guard guard_;
  std::unique_ptr<Stage> stage_;
  State state_ = State::training;
  Index level_ = 0;
  Index widenings_ = 0, runaways_ = 0;
  Archive level_start_;
  double first_spread_ = 0;
  /// Steps of this level, since the last marked gain, and that have been averaged.
  Index steps_ = 0, idle_ = 0, averaged_ = 0;
  /// The mean of E and its spread: at the last step, and at the last marked gain.
  Estimate energy_, mark_;
  /// The stage before the last growth, with the deviation of its E, until that growth is seen to pay.
  std::optional<Archive> before_growth_;
  bool may_grow_ = true;
  Estimate best_lambda_{NAN, INFINITY};
  double best_externality_ = 0;
  std::vector<Estimate> best_observables_;
  double ceiling_ = INFINITY;
  double work_ = 0, simulated_ = 0, normalised_ = 0;
};

}  // namespace ergomf
