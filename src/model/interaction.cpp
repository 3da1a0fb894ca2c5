#include "model/interaction.hpp"

#include <algorithm>

#include "expression/calculus.hpp"
#include "model/probe.hpp"

namespace ergomf {
namespace {

/// δ(f + ∫ k ν)(x) / δν(y), but for the local part.
Expr nonlocal_response(const Model& model, Expr coupling) {
  Expr response = model.kernel;
  const Exprs slopes = gradient(model.in_log_density(coupling), model.s());
  for (Index j = 0; j < length(slopes); ++j) response = response + slopes[j] * model.transposed(model.moments[j]);
  return response;
}

/// The second variation of the planner's cost. Adding a function of x or of y alone does not change it.
Expr cost_curvature(const Model& model) {
  const Expr response = nonlocal_response(model, model.coupling);
  Expr curvature = response + model.transposed(response);
  const Exprs slopes = gradient(model.in_log_density(model.coupling), model.s());
  for (Index j = 0; j < length(slopes); ++j) {
    curvature = curvature +
                model.transposed(model.moments[j]) * model.graph().dot(gradient(slopes[j], model.s()), model.moments);
  }
  return curvature;
}

/// The Hilbert-Schmidt norm of k(x, y) − k(x', y) − k(x, y') + k(x', y'), which bounds the eigenvalues of k.
double mixed_norm(const Model& model, const Probe& probe, Expr kernel) {
  const auto fixed = [&](const Exprs& variables, Index which) {
    const std::vector<double> state = probe.state(which);
    Substitution values;
    for (Index i = 0; i < model.dimension; ++i) values.emplace_back(variables[i], model.graph().constant(state[i]));
    return values;
  };
  const Expr in_x = kernel - substitute(kernel, fixed(model.x(), 0));
  const double norm = probe.spread(in_x - substitute(in_x, fixed(model.z(), 1)));
  return norm > 1e-10 * probe.magnitude(kernel) ? norm : 0;
}

std::optional<std::string> direct_obstacle(const Model& model, const Probe& probe) {
  if (!model.dynamics.gain.has_value()) return "with a Hamiltonian of your own, the density is no Gibbs measure of p";
  if (!model.dynamics.has_gibbs_form())
    return "with a drift that is not given as a periodic drift_potential, the density is no Gibbs measure of p";
  if (model.kind == Kind::control) return std::nullopt;
  const Expr coupling = coupling_without_constants(model);
  const Expr response = nonlocal_response(model, coupling);
  const Exprs slopes = gradient(coupling, model.s());
  const bool mixed = std::any_of(slopes.begin(), slopes.end(), [](Expr slope) { return uses(slope, Symbol::m); });
  if (mixed || !(probe.magnitude(response - model.transposed(response)) <= 1e-10 * probe.magnitude(response))) {
    return "the interaction of this game is not symmetric, so the game has no potential to minimise";
  }
  return std::nullopt;
}

}  // namespace

Expr coupling_without_constants(const Model& model) {
  Exprs terms = additive_terms(model.coupling);
  std::erase_if(terms, [](Expr term) { return !uses(term, Symbol::x) && !uses(term, Symbol::m); });
  return model.graph().sum(terms);
}

Interaction analyse_interaction(const Model& original) {
  const Model model = original.copy();
  const Probe probe(model);
  const Expr f = model.in_log_density(model.coupling);
  const Expr slope = derivative(f, model.m());
  const bool local_hamiltonian = uses(model.dynamics.kinetic, Symbol::m);

  Interaction result;
  result.present = !slope.is_zero() || uses(f, Symbol::moment) || !model.kernel.is_zero() || local_hamiltonian;
  result.mixes_coordinates =
      !slope.constant() || local_hamiltonian || uses(derivative(model.dynamics.kinetic, model.q()), Symbol::q);
  result.needs_population = result.mixes_coordinates || uses(f, Symbol::moment) || !model.kernel.is_zero();
  result.direct_obstacle = direct_obstacle(model, probe);
  const bool control = model.kind == Kind::control;
  result.feedback =
      mixed_norm(model, probe, control ? cost_curvature(model) : nonlocal_response(model, model.coupling));
  const std::vector<double> local = probe.values({control ? slope + derivative(slope, model.m()) : slope});
  result.feedback += std::max(0.0, -*std::min_element(local.begin(), local.end()));
  return result;
}

}  // namespace ergomf
