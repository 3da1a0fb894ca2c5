#pragma once

#include <deque>

#include "elements/factor_system.hpp"

namespace ergomf::elements {

/// The whole model on the grids of a state. What the agents see is one vector z: the mean fields, and then each
/// factor's log density if the model reads it. A solution has no HJB residual, and no defect: what they make is what
/// they see, and each price clears.
class System {
 public:
  /// With the share of the monotone scheme in each factor's rows. Without any, it has all of them.
  System(const Equations& equations, const State& state, const std::vector<Vector>& monotone = {});

  const Equations& equations() const { return equations_; }
  const FactorSystem& factor(Index which) const { return factors_[which]; }
  /// Of a linearisation and its responses, on a nominal core.
  double step_seconds() const;

  /// False if something is not finite. `slowness` is as for a factor.
  bool linearise(const State& state, double slowness = 0);

  // Of the last linearisation.
  const Vector& defect() const { return defect_; }
  /// The model's means, with each price in its place.
  const Vector& means() const { return means_; }
  /// They make each part of z count by its size, and a density by its mass.
  const Vector& weights() const { return weights_; }
  /// 1 for a price, and else 0.
  const Vector& prices() const { return prices_; }
  double energy() const;
  /// The weighted size of a defect that is all noise in the densities' tails, which negative masses show.
  double noise() const;

  /// Changes to first order.
  struct Response {
    std::vector<Vector> p;
    Vector defect, means;
    /// The mass that moves.
    double moved = 0;

    void add(double factor, const Response& other);
  };
  /// To a change of z, with p following it.
  Response respond(const Vector& seen) const;
  /// To Newton's step for p alone.
  Response respond_to_residual() const;
  /// To the step to a model that differs a little.
  Response respond(const Equations& other) const { return respond(other, Vector::Zero(defect_.size()), 0, 1); }

  Vector seen(const State& state) const;
  /// Adds changes of z and of p. A density that nobody reads becomes the one that is made.
  void advance(State& state, const Vector& seen, const Response& response) const;

 private:
  /// To the changes times the step, over the step.
  Response respond(const Equations& equations, const Vector& seen, double share, double step) const;
  /// The fields that the agents make, but the prices that they see.
  Vector made(const Vector& means, const Vector& fields) const;
  void weigh();

  const Equations& equations_;
  std::deque<FactorSystem> factors_;
  /// Where each factor's density begins in z, and last its length.
  std::vector<Index> starts_;
  Vector fields_, defect_, means_, weights_, prices_;
  /// Of each mean field, the largest so far; and what brings a clearing formula to the units of its price.
  Vector sizes_, clearing_units_;
};

}  // namespace ergomf::elements
