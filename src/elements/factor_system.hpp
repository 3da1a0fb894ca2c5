#pragma once

#include "elements/generator.hpp"
#include "support/sparse_factors.hpp"

namespace ergomf::elements {

/// One factor's best response to the mean fields and the density that its agents see, linearised about a state.
class FactorSystem {
 public:
  FactorSystem(const Equations& equations, Index factor, const Grid& grid, const Vector& monotone);

  /// Finds the HJB residual, and the exact law of the present control. False if either is not finite.
  /// `slowness` is one over a pseudo-time step for p, in units of the rate at which the process leaves a node.
  bool linearise(const State& whole, double slowness);

  /// What follows, to first order, from small changes and from a share of the step that removes the HJB residual.
  struct Change {
    Vector p;
    Vector masses;
    Vector log_m;
    Vector means;
  };
  Change respond(const Equations& equations, const Vector& log_m, const Vector& fields, double share) const;

  // Of the last linearisation.
  const Matrix& local() const { return local_; }
  /// Each node's part of ∫ ν. Elements of high degree may leave some below 0 in the tails.
  const Vector& masses() const { return masses_; }
  Vector density() const { return masses_.cwiseQuotient(generator_.weights()) / volume_; }
  /// How far its logarithm lies above the one that is seen.
  Vector density_defect() const;
  const Vector& residual() const { return residual_; }
  Vector means() const { return means_of(local_, masses_); }
  /// The root mean square of each integrand.
  Vector sizes() const;
  /// The size of the differences in cost that the population meets.
  double energy() const;
  const Vector& weights() const { return generator_.weights(); }
  const Matrix& slopes() const { return slopes_; }
  double step_seconds() const { return step_seconds_; }

 private:
  /// The populations that switching joins lie in one range of rows.
  Index group_size() const { return state_.grid.size() / length(pins_); }
  Matrix evaluate(const Equations& equations, const Matrix& slopes, const Vector& log_m, const Vector& fields) const;
  Vector means_of(const Matrix& local, const Vector& masses) const;
  Vector normalised(const Equations& equations, Vector masses) const;
  /// discount − generator, with a sink at each group's pin, which makes it regular.
  Sparse pinned(const Sparse& generator, double discount) const;
  bool find_masses(const Sparse& generator);
  const SparseFactors& hjb() const { return shares_factors_ ? law_ : own_hjb_; }
  double density_floor() const;

  const Equations* equations_;
  Index factor_;
  Generator generator_;
  bool is_monotone_;
  double step_seconds_;
  Matrix kernel_;
  std::vector<Index> pins_;

  FactorState state_;
  Vector fields_;
  double softness_ = 0, ease_ = 1, volume_ = 1;
  Matrix slopes_, local_, motion_, diffusion_;
  Vector residual_, masses_;
  SparseFactors law_, own_hjb_;
  bool shares_factors_ = false;
  /// What a unit change of λ does to p.
  Vector shift_;
};

}  // namespace ergomf::elements
