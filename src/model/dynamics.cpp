#include "model/dynamics.hpp"

#include <algorithm>

#include "expression/calculus.hpp"

namespace ergomf {

Exprs Dynamics::total_drift() const {
  Exprs total = gradient(drift_potential, x());
  for (Index i = 0; i < length(total); ++i) total[i] = total[i] + drift[i];
  return total;
}

Expr Dynamics::kinetic_in_costate() const {
  Graph& graph = *kinetic.graph;
  return substitute(kinetic, {{graph.variable(Symbol::q), graph.dot(costate(), costate())}});
}

Expr Dynamics::hamiltonian() const { return kinetic_in_costate() - kinetic.graph->dot(total_drift(), costate()); }

Exprs Dynamics::velocity() const { return gradient(-hamiltonian(), costate()); }

Expr Dynamics::control_cost() const {
  const Expr k = kinetic_in_costate();
  return k - kinetic.graph->dot(costate(), gradient(k, costate()));
}

bool Dynamics::is_isotropic() const { return !uses(kinetic, Symbol::costate); }

bool Dynamics::has_uniform_diffusion() const {
  return diffusion[0].constant() && std::count(diffusion.begin(), diffusion.end(), diffusion[0]) == length(diffusion);
}

bool Dynamics::follows_population() const {
  const Expr h = hamiltonian();
  return uses(h, Symbol::m) || uses(h, Symbol::moment);
}

bool Dynamics::has_gibbs_form() const {
  return gain && has_uniform_diffusion() && std::all_of(drift.begin(), drift.end(), [](Expr b) { return b.is_zero(); });
}

void Dynamics::set_gain(double b0) {
  gain = b0;
  mobility = b0 * b0;
  kinetic = -0.5 * mobility * kinetic.graph->variable(Symbol::q);
}

void Dynamics::scale_diffusion(double factor) {
  for (Expr& kappa : diffusion) kappa = factor * kappa;
  typical_diffusion *= factor;
}

}  // namespace ergomf
