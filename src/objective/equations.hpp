#pragma once

#include "objective/population.hpp"

namespace ergomf {

/// The taps that give the jets of the two equations, in the order in which they must run.
struct EquationTaps {
  /// Along the given directions, or else the axes.
  EquationTaps(Frame& frame, const Exprs& directions = {});

  Tap* value;
  Tap* density;
  /// ∇uᵀ ∇²u ∇u, where K is not linear in q.
  Tap* curvature = nullptr;
  std::vector<Tap*> all;
};

/// The model's equations at one point.
struct Equations {
  Equations(const Frame& frame, const EquationTaps& taps, const Population& population);

  /// H + [control] G − κ Δp, which is λ at a solution.
  Expr hjb;
  /// κ Δν + div(ν ∂_y H), divided by ν where the density is a logarithm. 0 in the Gibbs form.
  Expr poisson;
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
  explicit Faces(Frame& frame);

  /// The rows of uniform numbers to draw, before `place`.
  const Exprs& draws() const { return draws_; }
  void place() const { place_->run(frame_.columns()); }
  /// 1 on the sample's own axis, and 0 on the others.
  const Exprs& on_axis() const { return on_axis_; }

  /// A network's taps on the two faces. With `slopes` they differentiate along the axis.
  std::pair<const Tap*, const Tap*> add_taps(MeanFields& means, Index network, bool slopes);

 private:
  Frame& frame_;
  Exprs draws_, on_axis_, low_, high_;
  std::optional<Program> place_;
};

}  // namespace ergomf
