// The means where ν is too concentrated for importance sampling.
#include <algorithm>
#include <cmath>

#include "estimation/means.hpp"

namespace ergomf {
namespace {

constexpr Index usual_chains = 64;

}  // namespace

BatchStatistics MeanEstimator::read_chains(const Chains& chains) {
  chains.copy_to(evaluator_.batch());
  return evaluator_.read();
}

/// Integrates again, with more effort, until the error is within the aim. Only the last run counts, so the choice to
/// stop cannot bias it by much.
void MeanEstimator::find_normaliser(ThermodynamicIntegration& integration, Poll poll) {
  constexpr Index fewest_chains = 32;
  constexpr Index most_shortening = 4;  // A run must stay longer than the chains' memory.
  const Index least_chains = subject_.chains(fewest_chains);
  const Index most_chains = subject_.chains(256);
  constexpr Index first_nodes = 8;
  constexpr Index most_nodes = 16;
  constexpr double most_growth = 64;
  // Where λ does not depend on log Z, the density that `eval` prints still does. It gets less of the budget then.
  constexpr double least_effect = 0.3;
  constexpr double budget_for_lambda = 0.7;
  constexpr double budget_for_density = 0.2;
  // Once the error is half the tolerance, a long run for the rest of the margin is not worth its time.
  constexpr double long_seconds = 10;
  constexpr double half_the_tolerance = 1.75;
  constexpr double margin = 1.3;
  constexpr double rounding = 1e-13;

  const Index moves = ThermodynamicIntegration::settling_moves(model_.dimension);
  ThermodynamicIntegration::Effort effort{least_chains, first_nodes, moves / 2, moves};
  effort.recorded = whole(points_left() / 2 / effort.evaluations() * static_cast<double>(moves), 2, moves);
  effort.settling = 1 + effort.recorded / 2;
  // More chains take as long to settle, but need fewer moves after that.
  const Index shortening = std::clamp<Index>(least_chains / fewest_chains, 1, most_shortening);
  effort.recorded = std::min(effort.recorded, moves / shortening);
  for (;;) {
    const double price = effort.evaluations();
    result_.points += price;
    const Estimate log_z = integration.run(effort, key(Stream::estimate_chains), poll);
    integration.settle(1, effort.settling, poll);
    Chains& chains = integration.chains();
    evaluator_.batch().allocate(effort.chains);
    const double shift = std::clamp(log_z.error, 1e-6, 10.0);
    chains.set_log_normaliser(log_z.value - shift);
    const double moved = read_chains(chains).lambda;
    chains.set_log_normaliser(log_z.value);
    const BatchStatistics rough = read_chains(chains);
    const double change = std::abs(moved - rough.lambda);
    const double effect = change <= rounding * plan_.size_of(rough.lambda) ? 0 : change / shift;
    normaliser_ = {log_z, effect, chains.points(most_kept), chains.step()};
    has_result_ = false;
    result_.mean = rough;

    const double excess =
        margin_of_standard_errors * log_z.error * std::max(effect, least_effect * plan_.size_of(0)) / aim();
    const double room = (effect > 0 ? budget_for_lambda : budget_for_density) * points_left() / price;
    const double factor = std::min({room, most_growth, std::max(2.0, margin * excess * excess)});
    const bool dear = factor * price * point_seconds_ > long_seconds;
    if (!(excess > (dear ? half_the_tolerance : 1)) || factor < 2 || (dear && effect == 0)) return;
    const double points = factor * effort.evaluations();
    effort.nodes = std::min(effort.nodes + 2, most_nodes);
    effort.settling += moves / 2;
    effort.chains = std::min(
        most_chains, round_up(whole(std::cbrt(factor) * static_cast<double>(effort.chains), least_chains, most_chains),
                              least_chains / 2));
    effort.recorded =
        whole(points / static_cast<double>(effort.chains * effort.nodes) - static_cast<double>(effort.settling),
              moves / shortening, Index{1} << 24);
  }
}

void MeanEstimator::advance_chains(Index moves, Poll poll) {
  for (Index move = 0; move < moves; ++move) {
    poll();
    walk_->chains.move(false);
    result_.points += static_cast<double>(walk_->chains.batch().global_count());
  }
}

void MeanEstimator::start_chains(Poll poll) {
  constexpr Index least_chains = 16;
  constexpr Index chains_for_a_crowd = 4096;  // Each is part of the population that it meets, which biases it.

  if (!plan_.gaussian() && !p_mean_) p_mean_ = mean_of_p(poll);
  if (!normaliser_) {
    ThermodynamicIntegration integration(model_, subject_.ansatz, plan_.control_modes());
    find_normaliser(integration, poll);
  }

  const Index moves = ThermodynamicIntegration::settling_moves(model_.dimension);
  const Index count =
      subject_.chains(whole(points_left() / static_cast<double>(8 * moves), least_chains,
                            plan_.structure().interaction.needs_population ? chains_for_a_crowd : usual_chains));
  Chains& chains = walk_.emplace(model_, subject_.ansatz, count).chains;
  chains.start(count, key(Stream::estimate_chains));
  chains.place(normaliser_->points);
  chains.set_step(normaliser_->step);
  chains.set_log_normaliser(normaliser_->log_z.value);
  advance_chains(whole(points_left() / static_cast<double>(4 * count), 2, 2 * moves), poll);
}

void MeanEstimator::by_chains(Poll poll) {
  constexpr Index readings_per_settling = 8;

  // Chains that come free make a point cheaper.
  const Index free = plan_.settings().chains ? 1 : subject_.chains(usual_chains) / usual_chains;
  point_seconds_ = plan_.point_seconds(subject_.ansatz) / static_cast<double>(free);
  most_points_ += static_cast<double>(free - 1) * points_left();

  // A second run adds to the readings of the first, if that got so far and its log Z stands.
  if (!walk_ || !normaliser_ || !has_result_) {
    walk_.reset();
    start_chains(poll);
  }
  auto& [chains, readings, residuals] = *walk_;
  const Index count = chains.batch().global_count();

  const Index thinning =
      std::max<Index>(2, ThermodynamicIntegration::settling_moves(model_.dimension) / readings_per_settling);
  const auto affordable = [&] { return points_left() / static_cast<double>(count * thinning); };
  const Index at_first = std::max(whole(affordable(), 4, first_readings), length(readings) + length(readings) / 2);
  for (Index wanted = at_first;; wanted += wanted / 2) {
    while (length(readings) < wanted) {
      // A reading takes several messages. So where the chains are spread thin, it is of a few states at once: at first
      // of two, which leaves enough readings to give an error.
      const Index most_layers = free > 1 ? chains.layers() : 1;
      const Index layers = length(readings) < first_readings ? std::min<Index>(most_layers, 2) : most_layers;
      if (evaluator_.batch().global_count() != layers * count) evaluator_.batch().allocate(layers * count);
      for (Index layer = 0; layer < layers; ++layer) {
        advance_chains(thinning, poll);
        chains.copy_to(evaluator_.batch(), layer);
      }
      readings.insert(readings.end(), layers, evaluator_.read());
      if (length(readings) <= first_readings)
        residuals.add(evaluator_.batch().table[evaluator_.rows_of_last_read().hjb], layers);
    }
    summarise(readings, mean_of_series);
    const bool enough = is_good_enough(std::max(result_.sampling_error, result_.cost_error),
                                       static_cast<double>(wanted * count * thinning));
    result_.method = "thermodynamic integration and Langevin chains";
    result_.sampling_error += 3 * plan_.structure().interaction.response / static_cast<double>(count);
    result_.log_z_error = margin_of_standard_errors * normaliser_->log_z.error;
    result_.normaliser_error = normaliser_->effect * result_.log_z_error;
    result_.cost_error = std::hypot(result_.cost_error, result_.normaliser_error);
    if (wanted <= first_readings) {
      result_.chains = residuals.analyse();
      result_.chains->autocorrelation_time *= static_cast<double>(thinning);
      keep_sample();
    }
    has_result_ = true;
    if (enough || 2 * affordable() < static_cast<double>(wanted)) return;
  }
}

}  // namespace ergomf
