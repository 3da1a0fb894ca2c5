#pragma once

#include <map>
#include <set>

#include "ensemble/product_basis.hpp"
#include "expression/calculus.hpp"
#include "support/function_ref.hpp"

namespace ergomf::ensemble {

/// The formulas of one walker, whichever population it belongs to, under a p that is linear in its coefficients.
class Process {
 public:
  struct Variables {
    /// Counted from 0.
    Expr population;
    /// How fast the lower and the upper wall of each axis have pushed in the last move.
    Exprs lower_pushes, upper_pushes;
    /// The middle of that move, about which the pushes acted.
    Exprs middle;
    /// For each pair (j, i) of `corners`: where x_i was while a wall of axis j pushed.
    std::map<std::pair<Index, Index>, Expr> places;
    /// Standard normals that each move draws anew, if the model reads m.
    Exprs draws;
  };
  /// The pairs of an axis with a wall, and another that moves with it there, by their noise or by the push.
  static std::set<std::pair<Index, Index>> corners(const WiderModel& model);
  Process(const WiderModel& model, const BasisDesign& design, Variables variables);

  /// The terms times each population's indicator, and with switching those indicators but the first.
  const Exprs& basis() const { return basis_; }
  /// Of the groups of populations that switching joins. Each has a λ of its own.
  const Exprs& groups() const { return groups_; }
  const Exprs& indicators() const { return indicators_; }
  Index term_count() const { return length(terms_); }
  /// What makes means over walkers, of which each group has as many, means under ν.
  Expr weight() const { return weight_; }

  /// The model's formulas then read ∇p, and these in place of the mean fields, the softness and any log densities.
  void set_control(const Exprs& coefficients, const Exprs& fields, Expr softness, const Exprs& log_densities);
  /// One population's p.
  Expr value(Index population, const Exprs& coefficients) const;

  // The rest need a control.
  Expr blend(FunctionRef<Expr(const Population&)> formula) const;
  const Exprs& velocity() const { return velocity_; }
  Expr covariance(Index i, Index j) const;
  Expr reflection(Index i, Index j) const;
  /// Of ∂v/∂y.
  Expr mobility() const;
  /// The generator on each function of the basis, with the pushes at the walls where they act.
  Exprs images() const;
  /// The value of λ that the HJB equation gives here.
  Expr energy(const Exprs& coefficients, const Exprs& images) const;
  /// What a wall has done in the last move, and where.
  struct Push {
    Index axis;
    Exprs velocity, place;
  };
  std::vector<Push> pushes() const;

 private:
  const WiderModel& model_;
  Graph& graph_;
  Variables variables_;
  Exprs terms_, indicators_, basis_, groups_;
  Expr weight_;
  /// For the formulas of each population.
  std::vector<Substitution> controls_;
  Exprs slopes_, velocity_;
  std::map<std::pair<Index, Index>, Expr> covariance_, reflection_;
};

}  // namespace ergomf::ensemble
