// Algorithm 2, in both forms.
#include "loss/formulation.hpp"

namespace ergomf {

Formulation galerkin_formulation(const Ingredients& in) {
  CollocationBatch& batch = in.batch;
  MeanFieldTerms population = indifferent_population(batch);
  if (in.options.interaction.needs_population) {
    const NetworkEvaluation& evaluation = in.means.use(batch.add_density_evaluation({}));
    population = normalised_population(batch, in.means, evaluation, evaluation, in.kernel);
  }
  const EquationJets evaluations(batch, in.directions);
  const Equations equations(batch, evaluations, population);

  Formulation result;
  result.evaluations = evaluations.all;
  result.terms = {{equations.hjb, true}};
  if (in.options.least_squares) {
    // μ (w − w_old) makes the step one of implicit Euler on the cost's gradient flow in log ν. That flow leaves
    // saddles, and does not stop at the local minima of the squared residual.
    const Expr w = batch.log_density(*evaluations.density).value;
    result.frozen = {{batch.table.add_row(), w}};
    result.terms[0].value = equations.hjb + in.inverse_time_step * (w - result.frozen[0].target);
  }
  if (!equations.fokker_planck.is_zero()) result.terms.push_back({batch.value_scale() * equations.fokker_planck});
  result.residuals = result.terms;
  result.loss = [&batch](const Exprs& /*sums*/, const Exprs& squares) {
    return batch.graph().sum(squares) / batch.count;
  };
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
