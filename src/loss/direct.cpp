// Algorithm 1:  J = ∫ (b0² |∇p|²/2 + V + F + ½ ∫ k ν) ν  over Gibbs densities, with the effective kernel.
// For control F = f. For a potential game F = ∫₀¹ f(x, t m, t s) dt, so that the first variation of ∫ F ν is f.
#include "expression/calculus.hpp"
#include "loss/formulation.hpp"
#include "support/statistics.hpp"

namespace ergomf {
namespace {

/// F, with m standing for log ν.
Expr cost_of_crowding(const Model& model) {
  if (model.kind == Kind::control) return model.in_log_density(model.coupling);
  const Expr f = model.in_log_density(coupling_without_constants(model));
  Exprs samples;
  for (const auto& [u, weight] : gauss_legendre(20)) {  // t = u³ smooths fractional powers of m.
    const double t = u * u * u;
    Substitution scaled{{model.m(), model.m() + std::log(t)}};
    for (const Expr s : model.s()) scaled.emplace_back(s, t * s);
    samples.push_back(3 * u * u * weight * substitute(f, scaled));
  }
  return model.graph().sum(samples);
}

}  // namespace

Formulation direct_formulation(const Ingredients& in) {
  CollocationBatch& batch = in.batch;
  const Model& model = batch.model;
  Graph& graph = batch.graph();
  NetworkEvaluation& evaluation = batch.add_evaluation(0, {model.dimension, 0});
  // After a reverse sweep the backward pass starts afresh anyway. So it may as well wait for the means, and serve them.
  const bool one_pass = !in.options.least_squares && sweeps_in_reverse(batch.ansatz.design().networks[0]);
  const NetworkEvaluation& values = in.means.use(one_pass ? evaluation : batch.add_evaluation(0, {}));
  const NetworkEvaluation* for_z = &values;
  if (!in.normalisation_points.empty()) {
    NetworkEvaluation& own = in.means.use(batch.add_evaluation(0, {}, in.normalisation_points));
    own.count = in.options.normalisation_batch;
    for_z = &own;
  }
  const MeanFieldTerms population = normalised_population(batch, in.means, values, *for_z, in.kernel);

  const Field p = batch.value(evaluation);
  const Expr w = batch.log_density(evaluation).value;
  const Expr log_nu = w - population.log_z;
  Substitution state = paired(model.s(), population.moments);
  state.emplace_back(model.m(), log_nu);
  const Expr weight = population.weight_at(w);
  const Expr nonlocal = graph.sum(population.kernel_terms);
  const Expr motion = 0.5 * model.dynamics.mobility * graph.dot(p.slopes, p.slopes) + model.potential;

  Formulation result;
  result.evaluations = {&evaluation};
  result.terms = {{weight * (motion + substitute(cost_of_crowding(model), state) + 0.5 * nonlocal)}};
  result.loss = [](const Exprs& sums, const Exprs& /*squares*/) { return sums[0]; };
  if (!in.options.least_squares) return result;

  // The natural gradient. With ℓ = log ν, a step changes J by about
  //   Σ weight · (b0² |∇p + ∇δp|²/2 − b0² |∇p|²/2 + force·δℓ + stiffness·δℓ²/2),
  // where the force is the first variation at a fixed control. That is a sum of squares, less a constant.
  Expr local = model.in_log_density(model.coupling);
  Expr force = motion + nonlocal;
  if (model.kind == Kind::control) {
    local = local + derivative(local, model.m());
    force = force + graph.dot(model.moments, population.moment_slopes);
  }
  force = force + substitute(local, state);
  const double least_stiffness = in.options.interaction.feedback + in.options.interaction.response +
                                 1e-3 * model.diffusion_gap() * model.dynamics.value_scale();
  const Expr stiffness =
      max(substitute(derivative(local, model.m()), state), 0) + in.inverse_time_step + least_stiffness;
  const Exprs held = batch.table.add_rows(3);
  const Expr root = sqrt(0.5 * batch.count * weight);
  result.frozen = assigning(held, {root, root * sqrt(stiffness), log_nu - force / stiffness});
  result.residuals = {{held[1] * (log_nu - held[2])}};
  for (const Expr slope : p.slopes) result.residuals.push_back({*model.dynamics.gain * held[0] * slope});
  return result;
}

}  // namespace ergomf
