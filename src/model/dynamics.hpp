#pragma once

#include <optional>

#include "expression/graph.hpp"

namespace ergomf {

/// How the state moves: dX_i = (α_i + ∂_i b̃ + B_i) dt + σ_i dW_i, and what the control costs.
/// The formulas are in x, m, the moments s and the costate y = ∇p.
struct Dynamics {
  Expr kinetic;  ///< K(x, m, s, q, y), where q stands for |y|².
  /// b0, where K is the default −b0² q/2.
  std::optional<double> gain;
  Expr drift_potential;  ///< b̃(x).
  Exprs drift;           ///< B(x, m, s).
  Exprs diffusion;       ///< κ_i(x) = σ_i²/2.

  /// α, as the problem file defines it: b0 y under `control_gain`, and −∂_y K under `hamiltonian`.
  Exprs control;
  /// Typical values of κ_i, and of the velocity that a unit of costate buys, which is b0² for the default K.
  double typical_diffusion = 0.5;
  double mobility = 1;

  Exprs x() const { return kinetic.graph->variables(Symbol::x, length(drift)); }
  Exprs costate() const { return kinetic.graph->variables(Symbol::costate, length(drift)); }

  /// ∇b̃ + B.
  Exprs total_drift() const;
  /// K with |y|² written out.
  Expr kinetic_in_costate() const;
  /// K − (∇b̃ + B)·y.
  Expr hamiltonian() const;
  /// −∂_y H.
  Exprs velocity() const;
  /// K − y·∂_y K.
  Expr control_cost() const;

  /// Whether K depends on y through q alone.
  bool is_isotropic() const;
  /// Whether κ_i is one constant on all axes.
  bool has_uniform_diffusion() const;
  /// Whether the velocity depends on m or on moments.
  bool follows_population() const;
  /// Whether ν ∝ exp((b0² p + b̃)/κ).
  bool has_gibbs_form() const;
  /// κ/b0²: the change in p that changes log ν by 1.
  double value_scale() const { return typical_diffusion / mobility; }
  /// c = 2κ²/b0². Without a crowd, √ν of a Gibbs density is the ground state of −c Δ + V.
  double stiffness() const { return 2 * value_scale() * typical_diffusion; }

  /// Makes K the default one.
  void set_gain(double b0);
  void scale_diffusion(double factor);
};

}  // namespace ergomf
