#include "solve/policy_outcome.hpp"

#include <fmt/format.h>
#include <algorithm>

#include "policy/density_fit.hpp"
#include "policy/normaliser.hpp"

namespace ergomf {
namespace {

/// ∫ p dx = 0, or ∫ p ν = 0 where the domain has no finite volume.
double mean_value(const Model& model, Ansatz& ansatz, Walkers& walkers, FunctionRef<bool()> may_go_on) {
  constexpr Index most_points = 32'768;
  const Index batches = std::min<Index>(16, most_points / walkers.count());
  const bool is_open = model.domain.has(Axis::Kind::space);
  FieldReader read(model, ansatz);
  HostRandom random(20);
  std::vector<double> means;
  while (means.empty() || (length(means) < batches && may_go_on())) {
    std::vector<double> points = random.uniforms(walkers.count() * model.dimension, 0, 1);
    model.domain.from_unit(points);
    for (Index move = 0; is_open && move < 4; ++move) walkers.move();
    means.push_back(mean_of(read(is_open ? walkers.points() : points).p).value);
  }
  return mean_of(means).value;
}

}  // namespace

Ending::Ending(RunContext& context, const std::optional<Interruption>& interruption) : context_(context) {
  if (interruption) seconds_ = interruption->seconds_left;
}

bool Ending::has_time(double share, double seconds) {
  try {
    if (!std::isfinite(seconds_)) context_.consult(seconds);
  } catch (const Interruption& stop) {
    seconds_ = stop.seconds_left;
    watch_ = {};
  }
  return context_.device.ranks().reduced(watch_.seconds(), Reduction::max) + seconds < share * seconds_;
}

void Ending::judge(PolicyIteration& solve) {
  constexpr double share_of_time = 0.3;
  constexpr Index rounds = 2;
  const auto poll = [&] {
    if (!has_time(share_of_time)) throw Interruption{"", 0};
  };
  try {
    poll();
    solve.stop_training(poll);
    for (Index round = 0; round < rounds && !solve.is_over(); ++round) solve.simulate(poll);
  } catch (const Interruption&) {  // NOLINT(bugprone-empty-catch): the residual then stands for the error.
  }
}

Outcome Ending::outcome(PolicyIteration& solve, const ExactErrors& exact) {
  // The shares of the time that a stop leaves by which each part ends, and of the run's work that log Z may take.
  constexpr double for_density = 0.5;
  constexpr double for_normaliser = 0.55;
  constexpr double for_all = 0.8;
  constexpr double share_of_work = 0.15;
  constexpr double aim_for_log_z = 5e-3;
  constexpr Index stored_walkers = 1024;
  const Plan& plan = context_.plan;
  const Index d = plan.model().dimension;
  Walkers& walkers = solve.walkers();
  std::vector<double> points = walkers.points();
  const Model model = fitted_to(plan.model(), points);
  std::vector<NetworkDesign> networks = solve.ansatz().design().networks;
  std::vector<double> parameters = solve.ansatz().parameters_on_host();
  double density_residual = 0;
  if (!model.dynamics.has_gibbs_form()) {
    context_.observers.on_note("fitting the density to the process");
    DensityFit fit =
        fit_density(walkers, plan.structure(), solve.start().log_density, [&] { return has_time(for_density); });
    networks.push_back(std::move(fit.design));
    parameters.insert(parameters.end(), fit.parameters.begin(), fit.parameters.end());
    density_residual = fit.residual;
  }
  Ansatz ansatz(context_.device, design_of(model, std::move(networks)), Precision::float64);
  ansatz.assign(parameters);
  const Estimate log_z = log_normaliser(
      model, ansatz, solve.start().log_density, {}, *plan.settings().seed, aim_for_log_z,
      [&](double count) {
        const double seconds = count * plan.point_seconds(ansatz);
        const auto ranks = static_cast<double>(context_.device.ranks().size());
        return seconds < share_of_work * solve.work() && has_time(for_normaliser, seconds / ranks);
      },
      [] {});
  const double p_mean = mean_value(model, ansatz, walkers, [&] { return has_time(for_all); });
  exact.measure(
      ansatz, [&] { return points; }, statistics_);

  // The moments that stand for a kernel are not the problem's.
  std::vector<Estimate> moments = solve.moments();
  moments.resize(plan.problem().model.moments.size());
  std::vector<double> values(moments.size());
  std::ranges::transform(moments, values.begin(), &Estimate::value);
  Outcome outcome{context_.result(), {stored_solution(plan, model, ansatz, log_z.value, p_mean, values)}};
  for (Index j = 0; j < length(moments); ++j) {
    if (std::isfinite(moments[j].error)) outcome.result.means[model.moment_names[j]] = moments[j];
  }
  const std::vector<Estimate> observed = solve.observables();
  for (Index k = 0; k < length(observed); ++k) {
    if (std::isfinite(observed[k].error)) outcome.result.means[plan.problem().wider->observables[k]] = observed[k];
  }
  points.resize(std::min(walkers.count(), stored_walkers) * d);
  outcome.solutions[0].put("walkers", points, {length(points) / d, d});
  RunResult& result = outcome.result;
  const FeynmanKac::Result last = solve.estimate();
  result.choices.insert(
      {{"networks", ansatz.design().describe()}, {"estimate", "the controlled process, with Feynman-Kac weights"}});
  result.figures.insert({{"sampling_error", last.sampling_error},
                         {"time_step_error", last.time_step_error},
                         {"relaxation_error", last.relaxation_error},
                         {"second_order_error", last.weight_error},
                         {"normaliser_error", last.normaliser_error},
                         {"mean_field_error", last.mean_field_error},
                         {"lambda_correction", -last.excess},
                         {"log_z_error", log_z.error},
                         {"estimate_points", last.moves * static_cast<double>(walkers.count())},
                         {"hjb_residual", last.deviation},
                         {"density_residual", density_residual},
                         {"relative_residual", last.deviation / plan.scales().energy},
                         {"parameters", ansatz.parameter_count()},
                         {"batch", walkers.count()}});
  // Both are about the error of log ν.
  constexpr double rough_density = 0.25;
  if (!(density_residual + log_z.error < rough_density)) {
    result.warnings.push_back(fmt::format("log nu may be off by {:.1g}; lambda and the control do not depend on that",
                                          density_residual + log_z.error));
  }
  return outcome;
}

}  // namespace ergomf
