#pragma once

#include "equations/mean_field_terms.hpp"

namespace ergomf {

/// The evaluations that give the jets of the two equations, in the order in which they must run.
struct EquationJets {
  /// Along the given directions, or else the axes.
  EquationJets(CollocationBatch& batch, const Exprs& directions = {});

  NetworkEvaluation* value;
  NetworkEvaluation* density;
  /// ∇uᵀ ∇²u ∇u, where K is not linear in q.
  NetworkEvaluation* curvature = nullptr;
  std::vector<NetworkEvaluation*> all;
};

/// The model's equations at one point.
struct Equations {
  Equations(const CollocationBatch& batch, const EquationJets& evaluations, const MeanFieldTerms& population);

  /// H + [control] G − κ Δp, which is λ at a solution.
  Expr hjb;
  /// κ Δν + div(ν ∂_y H), divided by ν where the density is a logarithm. 0 in the Gibbs form.
  Expr fokker_planck;
  /// G, the harm that an agent does to the others. A game has it too, though its players ignore it.
  Expr externality;
  /// H − κ Δp, whose mean over a stationary ν is the cost.
  Expr cost;
  /// K − 2q ∂_q K + V + f + ∫ k ν, whose mean over ν is the cost by definition.
  Expr running_cost;
};

/// The points at which each sample's axis, drawn at random, leaves the unit cell, and the jumps of fields there.
class Faces {
 public:
  explicit Faces(CollocationBatch& batch);

  /// The rows of uniform numbers to draw, before `place`.
  const Exprs& draws() const { return draws_; }
  void place() const { place_->run(batch_.columns()); }
  /// 1 on the sample's own axis, and 0 on the others.
  const Exprs& on_axis() const { return on_axis_; }

  /// A network's evaluations on the two faces. With `slopes` they differentiate along the axis.
  std::pair<const NetworkEvaluation*, const NetworkEvaluation*> add_evaluations(GlobalReductions& means, Index network,
                                                                                bool slopes);

 private:
  CollocationBatch& batch_;
  Exprs draws_, on_axis_, low_, high_;
  std::optional<Program> place_;
};

}  // namespace ergomf
