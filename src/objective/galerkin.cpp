// Algorithm 2, in both forms.
#include "objective/formulation.hpp"

namespace ergomf {

Formulation galerkin_formulation(const Ingredients& in) {
  Frame& frame = in.frame;
  Population population = indifferent_population(frame);
  if (in.options.interaction.needs_population) {
    const Tap& tap = in.means.use(frame.add_density_tap({}));
    population = normalised_population(frame, in.means, tap, tap, in.kernel);
  }
  const EquationTaps taps(frame, in.directions);
  const Equations equations(frame, taps, population);

  Formulation result;
  result.taps = taps.all;
  result.terms = {{equations.hjb, true}};
  if (in.options.least_squares) {
    // μ (w − w_old) makes the step one of implicit Euler on the cost's gradient flow in log ν. That flow leaves
    // saddles, and does not stop at the local minima of the squared residual.
    const Expr w = frame.log_density(*taps.density).value;
    result.frozen = {{frame.sheet.add_row(), w}};
    result.terms[0].value = equations.hjb + in.inertia * (w - result.frozen[0].target);
  }
  if (!equations.poisson.is_zero()) result.terms.push_back({frame.value_scale() * equations.poisson});
  result.residuals = result.terms;
  result.loss = [&frame](const Exprs& /*sums*/, const Exprs& squares) {
    return frame.graph().sum(squares) / frame.count;
  };
  return result;
}

Formulation penalty_formulation(const Ingredients& in) {
  Frame& frame = in.frame;
  const Penalty weights = in.options.penalty;
  const double volume = std::exp(frame.model.log_volume());
  const auto size = [weights](Expr mean_square) {
    return weights.loss == PenaltyLoss::norms ? sqrt(mean_square + 1e-30) : mean_square;
  };

  const Tap& p_tap = in.means.use(frame.add_tap(0, {}));
  const Tap& nu_tap = in.means.use(frame.add_density_tap({}));
  const Population population = raw_population(frame, in.means, nu_tap, in.kernel);
  const Exprs integrals = in.means.add_sums({population.weight, frame.value(p_tap).value / frame.count}, p_tap);
  Expr penalties = weights.normalisation * (size(square(1 - integrals[0])) + size(square(integrals[1])));

  const auto add_periodicity = [&](double weight, Expr jump) {
    Exprs on_face = in.faces->on_axis();
    for (Expr& term : on_face) term = term * (static_cast<double>(on_face.size()) * square(jump) / frame.count);
    for (const Expr mean_square : in.means.add_sums(on_face, p_tap)) penalties = penalties + weight * size(mean_square);
  };
  for (const Index network : {0, 1}) {
    const auto [low, high] = in.faces->add_taps(in.means, network, weights.slope_periodicity > 0);
    const Field a = network == 0 ? frame.value(*low) : frame.density(*low);
    const Field b = network == 0 ? frame.value(*high) : frame.density(*high);
    const double unit = network == 0 ? 1 : volume;
    add_periodicity(weights.periodicity, unit * (a.value - b.value));
    if (!a.slopes.empty()) add_periodicity(weights.slope_periodicity, unit * (a.slopes[0] - b.slopes[0]));
  }

  const EquationTaps taps(frame, in.directions);
  const Equations equations(frame, taps, population);
  Formulation result;
  result.taps = taps.all;
  result.terms = {{in.lambda - equations.hjb}, {volume * equations.poisson}};
  result.loss = [=, count = frame.count](const Exprs& /*sums*/, const Exprs& squares) {
    return weights.hjb * size(squares[0] / count) + weights.poisson * size(squares[1] / count) + penalties;
  };
  return result;
}

}  // namespace ergomf
