#include "solve/best_response.hpp"

#include <algorithm>
#include <cmath>

#include "expression/calculus.hpp"
#include "policy/policy_iteration.hpp"
#include "solve/wells.hpp"

namespace ergomf {
namespace {

/// Below the mean of log ν: where a well counts as empty, and the density of a few agents who try it. Under a coupling
/// log m, a well that is rightly empty stays dearer for them.
constexpr double empty_depth = 12;
constexpr double trial_depth = 7;

ResidualEvaluator::Pointwise fields_on(TrainingStage& stage, const std::vector<double>& points) {
  stage.evaluator().batch().set_points(points);
  return stage.evaluator().pointwise();
}

/// The model with no coupling whose potential is V + f + k ∗ ν + G, as those agents meet it.
Model held_still(const Model& original, const Estimates& estimates, const std::vector<double>& log_nu) {
  constexpr Index kernel_points = 16;
  Model model = original.copy();
  Graph& graph = model.graph();
  const Index d = model.dimension;
  const Expr f = model.in_log_density(model.coupling);
  Substitution moments;
  for (Index k = 0; k < length(model.moments); ++k)
    moments.emplace_back(model.s()[k], graph.constant(estimates.moments[k]));
  Exprs terms{model.potential, f};
  if (model.kind == Kind::control) {
    terms.push_back(derivative(f, model.m()));
    Exprs inputs = model.x();
    inputs.push_back(model.m());
    std::vector<double> states;
    for (Index i = 0; i < length(log_nu); ++i) {
      states.insert(states.end(), &estimates.sample[i * d], &estimates.sample[i * d] + d);
      states.push_back(log_nu[i]);
    }
    for (Index k = 0; k < length(model.moments); ++k) {
      const HostFunction price({substitute(derivative(f, model.s()[k]), moments)}, inputs);
      terms.push_back(mean_of(price(states)).value * model.moments[k]);
    }
  }
  for (Index k = 0; k < kernel_points && !model.kernel.is_zero(); ++k) {
    Substitution other;
    for (Index j = 0; j < d; ++j)
      other.emplace_back(model.z()[j], graph.constant(estimates.sample[k * length(log_nu) / kernel_points * d + j]));
    terms.push_back(substitute(model.effective_kernel(), other) / kernel_points);
  }
  moments.emplace_back(model.m(), graph.constant(mean_of(log_nu).value - trial_depth));
  model.potential = substitute(graph.sum(terms), moments);
  model.coupling = model.kernel = graph.constant(0);
  model.moments.clear();
  model.moment_names.clear();
  return model;
}

Well well_of(const std::vector<double>& points, const std::vector<double>& centre, const Domain& domain) {
  double squares = 0;
  for (Index i = 0; i < length(points); ++i) {
    const Axis& axis = domain[i % domain.dimension()];
    squares += std::pow(axis.offset(points[i], centre[i % domain.dimension()]) / axis.length(), 2);
  }
  return {centre, std::sqrt(squares / static_cast<double>(points.size()))};
}

}  // namespace

OtherWells weigh_best_responses(const Plan& plan, TrainingStage& stage, const Estimates& estimates, Poll poll) {
  constexpr Index most_trials = 4;
  constexpr Index most_steps = 25;
  constexpr double doubt = 3;  // Standard errors.
  if (plan.model().dynamics.follows_population() || estimates.sample.empty()) return {};
  Device& device = stage.ansatz().device();
  const double lambda = estimates.mean.lambda;
  stage.draw(0);
  stage.measure();  // For the mean fields.
  const std::vector<double> log_nu = fields_on(stage, estimates.sample).log_nu;
  const auto is_empty = [&](const std::vector<double>& point) {
    return !(fields_on(stage, point).log_nu[0] > mean_of(log_nu).value - empty_depth);
  };
  Model still = held_still(plan.problem().model, estimates, log_nu);
  std::vector<Survey::Minimum> wells = survey_wells(still, lambda, device.ranks()).minima;
  std::erase_if(wells, [&](const Survey::Minimum& well) {
    return Survey::is_at_infinity(well.point, still.domain) || !is_empty(well.point);
  });
  if (wells.empty()) return {};

  Problem problem(plan.by_policy_iteration());
  problem.model = std::move(still);
  const Plan alone(problem, device.ranks());
  Observer silent;
  OtherWells found;
  for (Index k = 0; k < std::min(length(wells), most_trials); ++k) {
    poll();
    PolicyIteration trial(alone, device, silent, product_state_at(alone, wells[k].point, device.ranks()));
    // The mean of E over walkers that follow a control is that control's cost.
    const auto saving = [&] {
      const Estimate energy = trial.walkers().equation().measure();
      return lambda - energy.value - doubt * energy.error / std::sqrt(static_cast<double>(trial.walkers().count()));
    };
    const auto may_save = [&] { return saving() + 2 * trial.estimate().deviation > 0; };
    for (Index step = 0; step < most_steps && trial.state() == PolicyIteration::State::training && may_save(); ++step)
      trial.train(poll);
    trial.stop_training(poll);
    // Agents who only walk back to the population have saved nothing but its crowding.
    if (saving() > found.saving && is_empty(trial.typical_point()))
      found = {saving(), well_of(trial.walkers().points(), wells[k].point, stage.model().domain)};
  }
  return found;
}

}  // namespace ergomf
