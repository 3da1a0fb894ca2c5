#pragma once

#include "ensemble/process.hpp"
#include "model/findings.hpp"

namespace ergomf::ensemble {

/// If the model reads m, it gains a last mean field for each group of populations: the constant in their log ν.
WiderModel with_normalisers(WiderModel model);
/// A finding for such a model, as one for the model that it was.
Finding without_normalisers(const WiderModel& model, Finding found);

/// The formulas of u = log ν at one walker. It has the basis of p, and solves the Fokker–Planck equation of the
/// process.
class Density {
 public:
  /// The coefficients are of the basis and then of the groups. `draws` are standard normals.
  Density(const WiderModel& model, const BasisDesign& design, const Process& process, const Exprs& coefficients,
          const Exprs& fields, Exprs draws);

  /// Of each population, and of the walker's own.
  const Exprs& logarithms() const { return logarithms_; }
  Expr logarithm() const { return model_.graph().dot(process_.indicators(), logarithms_); }
  /// log q, for the reference laws with their populations' masses.
  Expr reference() const;

  // The rest need the process to have a control.
  /// −(L*ν)/ν, with the walls' conditions where they push. Its time integral has the variance ∫ ∇δ·Σ∇δ ν, where δ is
  /// the error of u.
  Expr residual() const;
  /// That of a mean. For a normaliser it is Bennett's bridge between q and ν, whose terms are bounded, and which asks
  /// nothing of u far away: the mean of q/(q + ν) under ν is that of ν/(q + ν) under q.
  Expr integrand(Index mean) const;
  /// The w for which δ moves a mean by ∫ w δ ν. `variates` are the coefficients of the mean's χ.
  Expr influence(Index mean, const Exprs& variates) const;
  /// How much of a mean rests on other populations' densities where they have no walkers.
  Expr extrapolated(Index mean) const;

 private:
  /// Of a mean, or −1 if it is no normaliser.
  Index group_of(Index mean) const;
  /// Of the residual: what a push along an axis adds, and two of them in a corner.
  Exprs wall_terms(const Exprs& current, const Exprs& slopes) const;

  const WiderModel& model_;
  const BasisDesign& design_;
  const Process& process_;
  Exprs normalisers_, draws_, logarithms_;
  Vector masses_;
};

}  // namespace ergomf::ensemble
