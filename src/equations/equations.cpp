#include "equations/equations.hpp"

#include "expression/calculus.hpp"

namespace ergomf {

EquationJets::EquationJets(CollocationBatch& batch, const Exprs& directions)
    : value(&batch.add_evaluation(
          0, {directions.empty() ? batch.model.dimension : length(directions) / batch.model.dimension, 1}, {},
          directions)),
      density(value),
      all{value} {
  if (batch.ansatz.network_count() == 2)
    density = all.emplace_back(&batch.add_density_evaluation(value->layout, {}, directions));
  if (!uses(derivative(batch.model.dynamics.kinetic, batch.model.q()), Symbol::q)) return;
  curvature = all.emplace_back(&batch.add_evaluation(0, {1, 1}, {}, {value->jets.begin() + 1, value->jets.end() - 1}));
}

Equations::Equations(const CollocationBatch& batch, const EquationJets& evaluations, const MeanFieldTerms& population) {
  const Model& model = batch.model;
  Graph& graph = batch.graph();
  const DensityVariable variable = population.variable;
  const Field p = batch.value(*evaluations.value);
  const Field nu =
      variable.is_logarithm ? batch.log_density(*evaluations.density) : batch.density(*evaluations.density);
  const Expr q = graph.dot(p.slopes, p.slopes);
  const auto here = [&](Expr f) {
    Substitution state = paired(model.s(), population.moments);
    state.emplace_back(model.m(), variable.is_logarithm ? nu.value - population.log_z : nu.value);
    state.emplace_back(model.q(), q);
    return substitute(f, state);
  };
  const Expr k = variable.restate(model, model.dynamics.kinetic);
  const Expr f = variable.restate(model, model.coupling);
  const Expr k_q = derivative(k, model.q());
  const Exprs drift = model.dynamics.total_drift();
  const Exprs b = batch.along(*evaluations.value, drift);

  // A planner's effective kernel is k(x, z) + k(z, x). Its halves have the same mean over ν.
  const bool control = model.kind == Kind::control;
  const Expr nonlocal = (control ? 0.5 : 1) * graph.sum(population.kernel_terms);
  const Expr state_cost = model.potential + here(f) + nonlocal;
  externality = here(variable.elasticity(model, k + f)) + nonlocal;
  externality = externality + graph.dot(model.moments, population.moment_slopes);
  cost = here(k) - graph.dot(b, p.slopes) + state_cost - model.dynamics.typical_diffusion * p.second;
  hjb = control ? cost + externality : cost;
  running_cost = here(k - 2 * model.q() * k_q) + state_cost;
  fokker_planck = graph.constant(0);
  if (evaluations.density == evaluations.value) return;

  // With ∂_y H = 2 K_q ∇p − b:  div ∂_y H = 2 K_q Δp + 2 ∇K_q·∇p − div b.
  const Expr crossed = graph.dot(nu.slopes, p.slopes);
  Expr transport = here(graph.dot(batch.along(*evaluations.value, gradient(k_q, model.x())), p.slopes));
  transport = transport + here(derivative(k_q, model.m())) * crossed;
  if (evaluations.curvature != nullptr) {
    transport = transport + 2 * std::pow(batch.value_scale(), 3) * here(derivative(k_q, model.q())) *
                                evaluations.curvature->jets[2];
  }
  const Expr compression = 2 * (here(k_q) * p.second + transport) - divergence(drift, model.x());
  const Expr advection = 2 * here(k_q) * crossed - graph.dot(b, nu.slopes);
  fokker_planck =
      variable.is_logarithm
          ? model.dynamics.typical_diffusion * (nu.second + graph.dot(nu.slopes, nu.slopes)) + advection + compression
          : model.dynamics.typical_diffusion * nu.second + advection + nu.value * compression;
}

Faces::Faces(CollocationBatch& batch)
    : batch_(batch),
      draws_(batch.table.add_rows(1)),
      on_axis_(batch.table.add_rows(batch.model.dimension)),
      low_(batch.table.add_rows(batch.model.dimension)),
      high_(batch.table.add_rows(batch.model.dimension)) {
  std::vector<Assignment> assignments;
  const Expr axis = floor(draws_[0] * static_cast<double>(batch.model.dimension));
  for (Index j = 0; j < batch.model.dimension; ++j) {
    const Expr own = is_positive(0.5 - abs(axis - static_cast<double>(j)));
    const Expr low = (1 - own) * batch.table.x()[j];
    assignments.insert(assignments.end(),
                       {{on_axis_[j], own}, {low_[j], low}, {high_[j], low + batch.model.domain[0].length() * own}});
  }
  place_.emplace(batch.table, assignments);
}

std::pair<const NetworkEvaluation*, const NetworkEvaluation*> Faces::add_evaluations(GlobalReductions& means,
                                                                                     Index network, bool slopes) {
  const auto add = [&](const Exprs& x) {
    return &means.use(batch_.add_evaluation(network, {slopes ? 1 : 0, 0}, x, slopes ? on_axis_ : Exprs{}));
  };
  return {add(low_), add(high_)};
}

}  // namespace ergomf
