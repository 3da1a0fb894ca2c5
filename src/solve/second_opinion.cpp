#include "solve/second_opinion.hpp"

#include <algorithm>
#include <cmath>

#include "expression/calculus.hpp"
#include "policy/walkers.hpp"
#include "policy/whereabouts.hpp"
#include "sampling/streams.hpp"
#include "solve/best_response.hpp"
#include "solve/wells.hpp"

namespace ergomf {
namespace {

ResidualEvaluator::Pointwise fields_at(TrainingStage& stage, const std::vector<double>& points) {
  ResidualEvaluator& evaluator = stage.evaluator();
  evaluator.batch().set_points(points);
  return evaluator.pointwise();
}

/// Tells the places where the density is below its usual level by more than a depth, or the residual far below its own.
class NeglectedPlaces {
 public:
  NeglectedPlaces(const Plan& plan, TrainingStage& stage, const Estimates& estimates) : stage_(stage) {
    constexpr double low_residual = 10;  // In its spreads, for each axis.
    stage.draw(0);
    stage.measure();  // For the mean fields.
    population_ = fields_at(stage, estimates.sample);
    least_residual_ =
        mean_of(population_.hjb).value -
        low_residual * (estimates.mean.residual() * std::sqrt(static_cast<double>(plan.model().dimension)) +
                        plan.allowed_error(estimates.mean.lambda));
  }

  const std::vector<double>& log_nu() const { return population_.log_nu; }
  bool holds(const std::vector<double>& point, double depth) const {
    const ResidualEvaluator::Pointwise there = fields_at(stage_, point);
    return !(there.log_nu[0] > mean_of(log_nu()).value - depth && there.hjb[0] > least_residual_);
  }

 private:
  TrainingStage& stage_;
  ResidualEvaluator::Pointwise population_;
  double least_residual_;
};

}  // namespace

double error_from_simulation(const Plan& plan, TrainingStage& stage, const Estimates& estimates, Poll poll) {
  constexpr Index readings = 12;
  constexpr Index moves_between_readings = 12;
  constexpr double time_step = 0.25;  // Over the fastest rate.
  // Walkers cannot follow a velocity that reads the density. On a bounded domain the points have been everywhere.
  if (!plan.gaussian() || uses(plan.model().copy().dynamics.hamiltonian(), Symbol::m) || estimates.sample.empty())
    return 0;
  const Model model = frozen(stage.model(), {estimates.moments, {}, 0, estimates.sample});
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
  const Survey survey = survey_wells(plan.model(), estimates.mean.lambda, stage.ansatz().device().ranks());
  if (survey.minima.empty() || estimates.sample.empty()) return false;
  const NeglectedPlaces neglected(plan, stage, estimates);
  return std::ranges::any_of(survey.minima, [&](const Survey::Minimum& well) {
    return !Survey::is_at_infinity(well.point, plan.model().domain) && neglected.holds(well.point, thin);
  });
}

double saving_in_empty_wells(const Plan& plan, TrainingStage& stage, const Estimates& estimates, Poll poll) {
  // The prices would then need ∇p.
  const Model model = plan.problem().model.copy();
  if ((model.kind == Kind::control && model.dynamics.follows_population()) || estimates.sample.empty()) return 0;
  const NeglectedPlaces neglected(plan, stage, estimates);
  FrozenPopulation population{estimates.moments, {}, mean_of(neglected.log_nu()).value - trial_depth, estimates.sample};
  population.prices = prices_of(model, population, neglected.log_nu());
  const auto is_empty = [&](const std::vector<double>& point) { return neglected.holds(point, empty_depth); };
  return best_deviation(plan, model, stage.ansatz().device(), population, estimates.mean.lambda, is_empty, poll).saving;
}

}  // namespace ergomf
