#include "equations/equations.hpp"

#include <cmath>

#include "expression/calculus.hpp"

namespace ergomf {
namespace {

/// Restates a formula of the model at a sample.
class AtSample {
 public:
  AtSample(const Model& model, const Field& p, const Field& density, const MeanFieldTerms& population)
      : state_(paired(model.s(), population.moments)) {
    state_.emplace_back(model.m(), population.variable.is_logarithm ? density.value - population.log_z : density.value);
    state_.emplace_back(model.q(), model.graph().dot(p.slopes, p.slopes));
    if (length(p.slopes) != model.dimension) return;
    for (const auto& pair : paired(model.costate(), p.slopes)) state_.push_back(pair);
  }

  Expr operator()(Expr f) const { return substitute(f, state_); }
  Exprs operator()(Exprs fields) const {
    for (Expr& f : fields) f = substitute(f, state_);
    return fields;
  }

 private:
  Substitution state_;
};

Exprs restated(const Model& model, DensityVariable variable, Exprs fields) {
  for (Expr& f : fields) f = variable.restate(model, f);
  return fields;
}

Exprs derivatives(Exprs fields, Expr variable) {
  for (Expr& f : fields) f = derivative(f, variable);
  return fields;
}

/// Σ_ij (∂v_i/∂y_j) ∂_i∂_j p, where the second derivative along e_i + e_j is p_ii + 2 p_ij + p_jj.
Expr hessian_term(const CollocationBatch& batch, const EquationJets& jets, const Exprs& velocity,
                  const AtSample& here) {
  const auto along = [&](Index i, Index j) { return batch.value(*jets.pairs.at({i, j})).second; };
  Exprs terms;
  for (const auto& entry : jets.pairs) {
    const auto [i, j] = entry.first;
    const Expr mobility = here(derivative(velocity[i], batch.model.costate()[j]));
    terms.push_back(mobility * (i == j ? along(i, i) : along(i, j) - along(i, i) - along(j, j)));
  }
  return batch.graph().sum(terms);
}

/// (Σ ∂_i²(κ_i ν) − div(ν v)), over ν where the density is a logarithm.
Expr divergence_of_flux(const CollocationBatch& batch, const EquationJets& jets, const Field& p, const Field& nu,
                        const MeanFieldTerms& population) {
  const Model& model = batch.model;
  const Dynamics& dynamics = model.dynamics;
  Graph& graph = batch.graph();
  const AtSample here(model, p, nu, population);
  const auto along = [&](const Exprs& vector) { return batch.along(*jets.value, vector); };

  // v = b − 2 K_q ∇p, where b holds all of the velocity if K is not isotropic.
  const Exprs b =
      restated(model, population.variable, dynamics.is_isotropic() ? dynamics.total_drift() : dynamics.velocity());
  Expr advection = graph.dot(along(here(b)), nu.slopes);
  Expr expansion = here(divergence(b, model.x())) + graph.dot(along(here(derivatives(b, model.m()))), nu.slopes) +
                   hessian_term(batch, jets, b, here);
  if (dynamics.is_isotropic()) {
    const Expr k_q = derivative(population.variable.restate(model, dynamics.kinetic), model.q());
    const Expr crossed = graph.dot(nu.slopes, p.slopes);
    Expr bent = here(k_q) * batch.value(*jets.laplacian).second +
                graph.dot(along(here(gradient(k_q, model.x()))), p.slopes) + here(derivative(k_q, model.m())) * crossed;
    if (jets.curvature != nullptr)
      bent = bent + 2 * std::pow(batch.value_scale(), 3) * here(derivative(k_q, model.q())) * jets.curvature->jets[2];
    advection = advection - 2 * here(k_q) * crossed;
    expansion = expansion - 2 * bent;
  }

  Exprs weighted = nu.slopes;
  Exprs kappa_slopes;
  for (Index i = 0; i < model.dimension; ++i) kappa_slopes.push_back(derivative(dynamics.diffusion[i], model.x(i)));
  for (Index i = 0; i < length(weighted); ++i)
    weighted[i] = dynamics.diffusion[dynamics.has_uniform_diffusion() ? 0 : i] * weighted[i];
  const Expr linear =
      dynamics.typical_diffusion * nu.second + 2 * graph.dot(along(kappa_slopes), nu.slopes) - advection;
  const Expr source = divergence(kappa_slopes, model.x()) - expansion;
  return population.variable.is_logarithm ? linear + graph.dot(weighted, nu.slopes) + source
                                          : linear + nu.value * source;
}

}  // namespace

bool has_flux_form(const CollocationBatch& batch) {
  return batch.model.dimension == 1 && batch.ansatz.network_count() == 2 && !batch.ansatz.design().is_penalty_form();
}

EquationJets::EquationJets(CollocationBatch& batch, const Exprs& directions) {
  const Model& model = batch.model;
  const Dynamics& dynamics = model.dynamics;
  const Index d = model.dimension;
  const auto add = [&](Index network, JetLayout layout, const Exprs& along) {
    return all.emplace_back(&batch.add_evaluation(network, layout, {}, along));
  };
  density = value = add(0, {directions.empty() ? d : length(directions) / d, 1}, directions);
  if (!dynamics.has_uniform_diffusion()) {
    Exprs scales = dynamics.diffusion;
    for (Expr& scale : scales) scale = sqrt(scale / dynamics.typical_diffusion);
    value->scales = batch.add_derived_rows(scales);
  }
  if (batch.ansatz.network_count() == 1) return;
  const bool integrated = has_flux_form(batch);
  density = add(1, {value->layout.directions, integrated ? 0 : 1}, directions);
  if (integrated) return;
  density->scales = value->scales;

  if (dynamics.is_isotropic()) {
    laplacian = value->scales.empty() ? value : add(0, value->layout, {});
    if (uses(derivative(dynamics.kinetic, model.q()), Symbol::q))
      curvature = add(0, {1, 1}, {laplacian->jets.begin() + 1, laplacian->jets.end() - 1});
    return;
  }
  const Exprs velocity = dynamics.velocity();
  for (Index i = 0; i < d; ++i) {
    for (const Index j : indices_in(velocity[i], Symbol::costate))
      pairs.insert({{std::minmax(i, j), nullptr}, {{i, i}, nullptr}, {{j, j}, nullptr}});
  }
  for (auto& [pair, evaluation] : pairs) {
    Exprs direction(d, batch.graph().constant(0));
    direction[pair.first] = direction[pair.second] = batch.graph().constant(1);
    evaluation = add(0, {1, 1}, batch.add_derived_rows(direction));
  }
}

Exprs flux_over_density(const CollocationBatch& batch, const Field& p, const Field& w,
                        const MeanFieldTerms& population) {
  const Model& model = batch.model;
  Exprs flux = AtSample(model, p, w, population)(restated(model, population.variable, model.dynamics.velocity()));
  for (Index i = 0; i < model.dimension; ++i) {
    const Expr kappa = model.dynamics.diffusion[i];
    flux[i] = kappa * w.slopes[i] + derivative(kappa, model.x(i)) - flux[i];
  }
  return flux;
}

Equations::Equations(const CollocationBatch& batch, const EquationJets& jets, const MeanFieldTerms& population) {
  const Model& model = batch.model;
  const Dynamics& dynamics = model.dynamics;
  Graph& graph = batch.graph();
  const DensityVariable variable = population.variable;
  const Field p = batch.value(*jets.value);
  const Field nu = variable.is_logarithm ? batch.log_density(*jets.density) : batch.density(*jets.density);
  const AtSample here(model, p, nu, population);

  const Expr drift_term = graph.dot(batch.along(*jets.value, dynamics.total_drift()), p.slopes);
  const Expr local = variable.restate(model, dynamics.kinetic - drift_term + model.coupling);
  // A planner's effective kernel is k(x, z) + k(z, x). Its halves have the same mean over ν.
  const bool control = model.kind == Kind::control;
  const Expr nonlocal = (control ? 0.5 : 1) * graph.sum(population.kernel_terms);
  const Expr local_harm = variable.elasticity(model, local);
  const Expr distant_harm = nonlocal + graph.dot(model.moments, population.moment_slopes);
  const Expr externality = here(local_harm) + distant_harm;
  response = control ? externality + here(variable.elasticity(model, local_harm)) + distant_harm : externality;
  diffusion_of_p = dynamics.typical_diffusion * p.second;
  cost = here(local) + model.potential + nonlocal - diffusion_of_p;
  hjb = control ? cost + externality : cost;
  if (jets.value->directions.empty()) {
    running_cost = here(variable.restate(model, dynamics.control_cost() + model.coupling)) + model.potential + nonlocal;
    velocity = here(restated(model, variable, dynamics.velocity()));
  }

  fokker_planck = jets.density == jets.value ? graph.constant(0)
                  : has_flux_form(batch)
                      ? model.domain.least_wavenumber() * flux_over_density(batch, p, nu, population)[0]
                      : divergence_of_flux(batch, jets, p, nu, population);
}

}  // namespace ergomf
