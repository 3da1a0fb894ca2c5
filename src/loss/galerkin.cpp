// Algorithm 2, in both forms.
#include "expression/calculus.hpp"
#include "loss/formulation.hpp"

namespace ergomf {

namespace {

MeanFieldTerms population_of(const Ingredients& in, bool needed) {
  if (!needed) return indifferent_population(in.batch);
  const NetworkEvaluation& values = in.means.use(in.batch.add_density_evaluation({}));
  return normalised_population(in.batch, in.means, values, values, in.kernel);
}

Expr hold(const Ingredients& in, Formulation& formulation, Expr value) {
  return formulation.frozen.emplace_back(Assignment{in.batch.table.add_row(), value}).target;
}

void take_mean_square(const CollocationBatch& batch, Formulation& formulation) {
  formulation.residuals = formulation.terms;
  formulation.loss = [&batch](const Exprs& /*sums*/, const Exprs& squares) {
    return batch.graph().sum(squares) / batch.count;
  };
}

}  // namespace

Formulation galerkin_formulation(const Ingredients& in) {
  CollocationBatch& batch = in.batch;
  const MeanFieldTerms population = population_of(in, in.options.interaction.needs_population);
  const EquationJets jets(batch, in.directions);
  const Equations equations(batch, jets, population);
  Formulation result;
  result.evaluations = jets.all;
  std::optional<Expr> leak;
  if (in.walls != nullptr) {
    result.evaluations.insert(result.evaluations.end(), in.walls->evaluations().begin(), in.walls->evaluations().end());
    leak = in.walls->leak(population);
  }
  const WeightedResiduals residuals(batch, jets, equations, leak, in.options.weighting, in.weights, in.shifts,
                                    [&](Expr weight) { return hold(in, result, weight); });
  result.terms = residuals.all;
  if (in.options.least_squares) {
    // μ (w − w_old) makes the step one of implicit Euler on the cost's gradient flow in log ν. That flow leaves
    // saddles, and does not stop at the local minima of the squared residual.
    constexpr double convexity_margin = 1.5;
    const Expr w = batch.log_density(*jets.density).value;
    Expr rate = in.inverse_time_step;
    if (in.options.interaction.feedback > 0)
      rate = rate +
             convexity_margin * in.splitting *
                 hold(in, result,
                      max(-derivative(equations.hjb, jets.density->jets[0]) / derivative(w, jets.density->jets[0]), 0));
    result.terms[0].value = result.terms[0].value + residuals.emphasis * rate * (w - hold(in, result, w));
  }
  take_mean_square(batch, result);
  return result;
}

Formulation fitting_formulation(const Ingredients& in) {
  CollocationBatch& batch = in.batch;
  const Expr one = batch.graph().constant(1);
  Formulation result;
  result.evaluations = {&batch.add_density_evaluation({})};
  result.terms = {{batch.log_density(*result.evaluations[0]).value - in.targets[1], one}};
  if (batch.ansatz.network_count() == 2) {
    result.terms.push_back(
        {(batch.value(*result.evaluations.emplace_back(&batch.add_evaluation(0, {}))).value - in.targets[0]) /
             batch.value_scale(),
         one});
  }
  take_mean_square(batch, result);
  return result;
}

Formulation adjoint_source_formulation(const Ingredients& in) {
  CollocationBatch& batch = in.batch;
  const MeanFieldTerms population = population_of(in, true);
  const EquationJets jets(batch);
  const Equations equations(batch, jets, population);
  Formulation result;
  result.evaluations = jets.all;
  // The generator's term L δp has mean 0 under ν, so adding L p with a frozen velocity removes only noise.
  Exprs velocity = equations.velocity;
  for (Expr& component : velocity) component = hold(in, result, component);
  const Expr generator = equations.diffusion_of_p + batch.graph().dot(velocity, batch.value(*jets.value).slopes);
  result.terms = {{hold(in, result, population.weight) * (equations.hjb + generator)}};
  result.loss = [](const Exprs& sums, const Exprs& /*squares*/) { return sums[0]; };
  return result;
}

Formulation penalty_formulation(const Ingredients& in) {
  CollocationBatch& batch = in.batch;
  const Penalty weights = in.options.penalty;
  const double volume = std::exp(batch.model.domain.log_volume());
  const auto size = [weights](Expr mean_square) {
    return weights.loss == PenaltyLoss::norms ? sqrt(mean_square + 1e-30) : mean_square;
  };

  const NetworkEvaluation& p_values = in.means.use(batch.add_evaluation(0, {}));
  const NetworkEvaluation& nu_values = in.means.use(batch.add_density_evaluation({}));
  const MeanFieldTerms population = raw_population(batch, in.means, nu_values, in.kernel);
  const Exprs integrals = in.means.add_sums({population.weight, batch.value(p_values).value / batch.count}, p_values);
  Expr penalties = weights.normalisation * (size(square(1 - integrals[0])) + size(square(integrals[1])));

  const auto add_periodicity = [&](double weight, Expr jump) {
    Exprs on_face = in.faces->on_axis();
    for (Expr& term : on_face) term = term * (static_cast<double>(on_face.size()) * square(jump) / batch.count);
    for (const Expr mean_square : in.means.add_sums(on_face, p_values))
      penalties = penalties + weight * size(mean_square);
  };
  for (const Index network : {0, 1}) {
    const auto [low, high] = in.faces->add_evaluations(in.means, network, weights.slope_periodicity > 0);
    const Field a = network == 0 ? batch.value(*low) : batch.density(*low);
    const Field b = network == 0 ? batch.value(*high) : batch.density(*high);
    const double unit = network == 0 ? 1 : volume;
    add_periodicity(weights.periodicity, unit * (a.value - b.value));
    if (!a.slopes.empty()) add_periodicity(weights.slope_periodicity, unit * (a.slopes[0] - b.slopes[0]));
  }

  const EquationJets evaluations(batch, in.directions);
  const Equations equations(batch, evaluations, population);
  Formulation result;
  result.evaluations = evaluations.all;
  result.terms = {{in.lambda - equations.hjb}, {volume * equations.fokker_planck}};
  result.loss = [=, count = batch.count](const Exprs& /*sums*/, const Exprs& squares) {
    return weights.hjb * size(squares[0] / count) + weights.fokker_planck * size(squares[1] / count) + penalties;
  };
  return result;
}

}  // namespace ergomf
