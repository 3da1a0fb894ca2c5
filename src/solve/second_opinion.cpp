#include "solve/second_opinion.hpp"

#include <algorithm>
#include <cmath>

#include "expression/calculus.hpp"
#include "policy/walkers.hpp"
#include "sampling/streams.hpp"
#include "solve/wells.hpp"

namespace ergomf {
namespace {

ResidualEvaluator::Pointwise fields_at(TrainingStage& stage, const std::vector<double>& points) {
  ResidualEvaluator& evaluator = stage.evaluator();
  evaluator.batch().set_points(points);
  return evaluator.pointwise();
}

}  // namespace

double error_from_simulation(const Plan& plan, TrainingStage& stage, const Estimates& estimates, Poll poll) {
  constexpr Index readings = 12;
  constexpr Index moves_between_readings = 12;
  constexpr double time_step = 0.25;  // Over the fastest rate.
  constexpr double beyond_doubt = 3;
  // Walkers cannot follow a velocity that reads the density. On a bounded domain the points have been everywhere.
  Model model = stage.model().copy();
  if (!model.domain.has(Axis::Kind::space) || uses(model.dynamics.hamiltonian(), Symbol::m) || estimates.sample.empty())
    return 0;
  Substitution frozen;
  for (Index k = 0; k < length(model.moments); ++k)
    frozen.emplace_back(model.s()[k], model.graph().constant(estimates.moments[k]));
  model.coupling = model.graph().constant(0);
  model.dynamics.kinetic = substitute(model.dynamics.kinetic, frozen);
  for (Expr& component : model.dynamics.drift) component = substitute(component, frozen);

  stage.draw(0);
  stage.measure();  // For the mean fields.
  const double level = mean_of(fields_at(stage, estimates.sample).hjb).value;
  Walkers walkers(model, stage.ansatz(), random_key(*plan.settings().seed, Stream::walkers, 0));
  walkers.place(estimates.sample);
  walkers.find_time_step(time_step);
  std::vector<double> means;
  while (length(means) < readings) {
    for (Index move = 0; move < moves_between_readings; ++move) {
      poll();
      walkers.move();
    }
    means.push_back(mean_of(fields_at(stage, walkers.points()).hjb).value - level);
  }
  const double gap = std::abs(mean_of(means).value);
  const double noise = estimates.mean.residual_under_density() * std::sqrt(2 / static_cast<double>(walkers.count()));
  return std::isfinite(gap) ? std::max(0.0, gap - beyond_doubt * noise) : plan.scales().energy;
}

bool leaves_out_a_well(const Plan& plan, TrainingStage& stage, const Estimates& estimates) {
  // A well that thin moves λ by less than the usual tolerances, unless it should be fuller.
  constexpr double thin = 7;
  constexpr double low_residual = 10;  // In its spreads, for each axis.
  const Survey survey = survey_wells(plan.model(), estimates.mean.lambda, stage.ansatz().device().ranks());
  if (survey.minima.empty() || estimates.sample.empty()) return false;
  stage.draw(0);
  stage.measure();
  const ResidualEvaluator::Pointwise crowd = fields_at(stage, estimates.sample);
  const double allowed =
      low_residual * estimates.mean.residual() * std::sqrt(static_cast<double>(plan.model().dimension)) +
      low_residual * plan.allowed_error(estimates.mean.lambda);
  return std::any_of(survey.minima.begin(), survey.minima.end(), [&](const Survey::Minimum& well) {
    if (Survey::is_at_infinity(well.point, plan.model().domain)) return false;
    const ResidualEvaluator::Pointwise there = fields_at(stage, well.point);
    return !(there.log_nu[0] > mean_of(crowd.log_nu).value - thin && there.hjb[0] > mean_of(crowd.hjb).value - allowed);
  });
}

}  // namespace ergomf
