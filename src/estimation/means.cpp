#include "estimation/means.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "estimation/estimator.hpp"
#include "estimation/forecast.hpp"
#include "sampling/lattice.hpp"

namespace ergomf {
namespace {

constexpr Index least_lattice = 61;
/// Three error bars then lie within the tolerance.
constexpr double share_of_tolerance = 1 / 3.5;
/// Less than this costs more points than larger networks would.
constexpr double least_share_of_tolerance = 0.2;
/// Work below this, in nominal seconds, is not worth sparing.
constexpr double cheap_seconds = 0.5;

std::vector<double> column(const std::vector<BatchStatistics>& readings, double BatchStatistics::*field) {
  std::vector<double> values(readings.size());
  std::transform(readings.begin(), readings.end(), values.begin(), [&](const BatchStatistics& r) { return r.*field; });
  return values;
}

Weighting weighting_of(const Subject& subject) {
  Weighting weighting = subject.weighting;
  weighting.by_quadrature = subject.quadrature.has_value();
  return weighting;
}

}  // namespace

MeanEstimator::MeanEstimator(const Subject& subject)
    : subject_(subject),
      plan_(subject.plan),
      model_(subject.model),
      evaluator_(model_, plan_.problem().document, subject.ansatz, subject.kernel, weighting_of(subject)),
      point_seconds_(plan_.point_seconds(subject.ansatz)) {}

void MeanEstimator::run(double most_points, Poll poll) {
  constexpr Index usual_pilot = 1021;
  constexpr double pilots_in_the_budget = 32;
  constexpr double least_pilot_hits = 4;  // A sample cannot show a share below that of a few points.
  constexpr double good_share = 0.4;      // Above it, no other points could do much better.
  most_points_ = result_.points + most_points;
  if (subject_.quadrature) return by_quadrature(poll);
  if (normaliser_) return by_chains(poll);

  const Index pilot = next_prime(whole(most_points / pilots_in_the_budget, least_lattice, usual_pilot));
  proposal_.reset();
  summarise(read_lattices(pilot, 1, poll), mean_of);
  const bool hidden = plan_.gaussian().has_value();
  double share = result_.uniform_share = hidden ? 0 : result_.mean.effective_share;
  const bool sampled = plan_.coverage() == Coverage::sparse || hidden;
  const bool additive = plan_.structure().is_additive();
  // A value of log ν costs less than a point's residuals by about the number of their channels.
  constexpr double values_per_point = 4;
  const double price = ProductProposal::evaluations(model_.dimension, additive) / values_per_point;
  if (sampled && share < good_share && (hidden || price < points_left()) &&
      price * point_seconds_ < (additive ? 10 : 0.2) * cheap_seconds) {
    const ProductProposal bent =
        ProductProposal::fit(model_, subject_.ansatz, plan_.landmarks().points, additive, 1, key(Stream::proposal));
    if (bent.share > std::max(2 * share, 4 * least_uniform_share)) {
      proposal_ = bent.density;
      share = bent.share;
    }
  }
  const bool concentrated = share < std::max(least_uniform_share, least_pilot_hits / static_cast<double>(pilot));
  if ((sampled && concentrated) || !by_lattices(pilot, sampled && share < good_share, poll)) by_chains(poll);
}

bool MeanEstimator::is_worth_refining(double network_error) const {
  const double allowed = plan_.allowed_error(result_.mean.lambda);
  return network_error < (1 - least_share_of_tolerance) * allowed && forecast_error(plan_, result_.mean) > allowed &&
         result_.lambda_error() > std::min(allowed - network_error, share_of_tolerance * allowed);
}

void MeanEstimator::refine(double network_error, double most_points, Poll poll) {
  network_error_ = network_error;
  if (normaliser_ && result_.normaliser_error > aim()) normaliser_.reset();
  run(most_points, poll);
}

/// More points do not help against the networks' own error.
double MeanEstimator::aim() const {
  const double allowed = plan_.allowed_error(result_.mean.lambda);
  if (network_error_)
    return std::clamp(allowed - *network_error_, least_share_of_tolerance * allowed, share_of_tolerance * allowed);
  return share_of_tolerance * (subject_.quadrature ? allowed : std::max(allowed, forecast_error(plan_, result_.mean)));
}

/// While points are cheap it asks for a digit more than the aim, as far as the networks' own error leaves one to gain.
bool MeanEstimator::is_good_enough(double error, double next_points) const {
  constexpr double long_seconds = 1;
  constexpr double digit = 10;
  if (next_points * point_seconds_ > long_seconds) return !(error > aim());
  const double networks = network_error_.value_or(forecast_error(plan_, result_.mean));
  return !(error > std::clamp(networks / digit, aim() / digit, aim() / 2));
}

void MeanEstimator::summarise(const Readings& readings, Estimate (*mean)(std::span<const double>)) {
  for (const auto field : BatchStatistics::fields) result_.mean.*field = mean_of(column(readings, field)).value;
  result_.sampling_error = margin_of_standard_errors * mean(column(readings, &BatchStatistics::lambda)).error;
  result_.cost_error = margin_of_standard_errors * mean(column(readings, &BatchStatistics::cost)).error;
  result_.moments = evaluator_.moments();
  if (p_mean_) result_.mean.p_mean = *p_mean_;
}

void MeanEstimator::keep_sample() {
  const CollocationBatch& batch = evaluator_.batch();
  sample_log_weights_ = batch.gather({evaluator_.rows_of_last_read().log_weight});
  if (batch.global_count() <= most_kept) return void(sample_ = batch.gather_points(batch.table.x()));
  std::vector<double> numbers(batch.global_count());
  std::iota(numbers.begin(), numbers.end(), 0);
  numbers = resample(numbers, sample_log_weights_, most_kept);
  sample_ = batch.gather_points(batch.table.x(), std::vector<Index>(numbers.begin(), numbers.end()));
  sample_log_weights_.assign(most_kept, 0);
}

void MeanEstimator::by_quadrature(Poll poll) {
  constexpr Index least_rules = 3;        // Two may agree by chance.
  constexpr double beyond_chance = 1e-3;  // But not to this share of the aim.
  constexpr double most_numbers = 1e8;
  result_.method = "Gauss quadrature";
  const auto dimension = static_cast<double>(model_.dimension);
  Readings readings;
  for (double size = 1.5;; size *= 2) {
    poll();
    const PointSet rule = subject_.quadrature->points(model_.domain, std::pow(size, 1 / dimension));
    evaluator_.batch().set_points(rule.points, rule.log_density);
    summarise({readings.emplace_back(evaluator_.read())}, mean_of);
    result_.points += static_cast<double>(rule.size());
    result_.uniform_share = 1;
    if (readings.size() == 1) keep_sample();
    const auto change = [&](double BatchStatistics::*field) {
      const auto from = [&](Index back) {
        return std::abs(readings.back().*field - readings[std::max<Index>(0, length(readings) - 1 - back)].*field);
      };
      return worst(from(1), from(2) / 4);  // A rule of any order gains at least that on four times the points.
    };
    result_.sampling_error = change(&BatchStatistics::lambda);
    result_.cost_error = change(&BatchStatistics::cost);
    result_.log_z_error = change(&BatchStatistics::log_z);
    has_result_ = readings.size() > 1;
    const auto next = static_cast<double>(2 * rule.size());
    const bool spent =
        next > points_left() || next * static_cast<double>(evaluator_.batch().table.row_count()) > most_numbers;
    const double bearable = (length(readings) < least_rules ? beyond_chance : 1) * aim();
    if (has_result_ && (spent || !(std::max(result_.sampling_error, result_.cost_error) > bearable))) return;
  }
}

MeanEstimator::Readings MeanEstimator::read_lattices(Index count, Index shifts, Poll poll) {
  CollocationBatch& batch = evaluator_.batch();
  batch.allocate(count);
  const RandomPoints lattice(batch.device(), model_.domain, count, true, proposal_);
  Readings readings;
  while (length(readings) < shifts) {
    poll();
    lattice.draw(batch, key(Stream::estimate));
    readings.push_back(evaluator_.read());
    result_.points += static_cast<double>(count);
  }
  return readings;
}

/// With `may_give_up`, false if plain Monte Carlo would need far more points than chains do.
bool MeanEstimator::by_lattices(Index count, bool may_give_up, Poll poll) {
  constexpr Index most_numbers = 20'000'000;
  constexpr Index longest_lattice = 1'000'000;
  constexpr Index first_shifts = 16;
  constexpr Index growth = 4;
  constexpr double finest_bargain = 1e-9;
  constexpr double far = 3;
  constexpr double uneven_weights = 0.01;  // In log Z. With less error than that, chains find it no faster.
  constexpr double seconds_for_density = 5;
  if (proposal_ && !plan_.gaussian() && !p_mean_) p_mean_ = mean_of_p(poll);
  const Index largest = std::clamp<Index>(most_numbers / evaluator_.batch().table.row_count(), count, longest_lattice);
  const double cheap_points = cheap_seconds / point_seconds_;
  for (Index shifts = first_shifts, round = 0;; ++round) {
    const Readings readings = read_lattices(count, shifts, poll);
    summarise(readings, mean_of);
    result_.method = proposal_ ? "shifted lattices, bent to the density" : "shifted lattices";
    result_.log_z_error = mean_of(column(readings, &BatchStatistics::log_z)).error;
    has_result_ = true;
    if (round == 0) keep_sample();
    const auto next_points = static_cast<double>(growth * count * shifts);
    // An error in log Z is one in ν, and is held to the tolerance as one in λ would be, at a fair price.
    const double of_density =
        next_points * point_seconds_ < seconds_for_density ? result_.log_z_error * plan_.size_of(0) : 0;
    const double error = std::max({result_.sampling_error, result_.cost_error, of_density});
    // Lattices converge so fast that digits beyond the tolerance often cost next to nothing.
    const bool bargain = next_points < cheap_points &&
                         error > std::max(finest_bargain * plan_.size_of(0), forecast_error(plan_, result_.mean) / 10);
    if (!(error > aim() || bargain) || next_points > points_left()) return true;
    const bool is_far = std::max(result_.sampling_error, result_.cost_error) > far * aim() ||
                        (of_density > far * aim() && result_.log_z_error > uneven_weights);
    if (may_give_up && next_points > cheap_points && is_far) return false;
    growth* count <= largest ? count = next_prime(growth * count) : shifts *= growth;
  }
}

/// ∫ p, which needs only the values of the network.
double MeanEstimator::mean_of_p(Poll poll) {
  constexpr Index usual_lattice = 16'000;
  constexpr Index most_numbers = 16'000'000;
  constexpr double lattices_in_the_budget = 32;
  if (model_.domain.is_torus() && subject_.ansatz.design().networks[0].is_series_alone()) return 0;  // As each wave's.
  CollocationBatch batch(model_, subject_.ansatz);
  const NetworkEvaluation& values = batch.add_evaluation(0, {});
  const Totals total(batch.table, {batch.value(values).value / batch.count});
  batch.allocate(next_prime(whole(points_left() / lattices_in_the_budget, least_lattice,
                                  std::min(usual_lattice, most_numbers / model_.dimension))));
  const RandomPoints lattice(batch.device(), model_.domain, batch.global_count(), true);
  std::vector<double> means(4);
  for (double& mean : means) {
    poll();
    lattice.draw(batch, key(Stream::estimate));
    batch.forward(values);
    total.run(batch.columns());
    mean = batch.table.get(total[0]);
  }
  return mean_of(means).value;
}

}  // namespace ergomf
