#include "survey/effective_potential.hpp"

#include "expression/calculus.hpp"

namespace ergomf {

Expr effective_potential(const Model& model) {
  const Dynamics& dynamics = model.dynamics;
  const Exprs b = dynamics.velocity();
  const Expr holding = (0.5 * model.graph().dot(b, b) + dynamics.typical_diffusion * divergence(b, model.x()));
  Substitution state{{model.m(), model.graph().constant(1)}};
  for (const Expr y : model.costate()) state.emplace_back(y, model.graph().constant(0));
  for (Index j = 0; j < length(model.moments); ++j)
    state.emplace_back(model.s()[j], model.transposed(model.moments[j]));
  return substitute(model.local_hamiltonian() + model.effective_kernel() + holding / dynamics.mobility, state);
}

}  // namespace ergomf
