#include "estimation/estimator.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "estimation/error_model.hpp"
#include "sampling/lattice.hpp"
#include "sampling/points.hpp"
#include "sampling/surrogate.hpp"
#include "sampling/thermodynamic_integration.hpp"

namespace ergomf {
namespace {

/// Three error bars then lie within the tolerance.
constexpr double share_of_tolerance = 1 / 3.5;
/// A standard error from a few values is itself uncertain.
constexpr double caution = 1.25;

std::vector<double> column(const std::vector<BatchStatistics>& readings, double BatchStatistics::*field) {
  std::vector<double> values(readings.size());
  std::transform(readings.begin(), readings.end(), values.begin(), [&](const BatchStatistics& r) { return r.*field; });
  return values;
}

Index whole(double value, Index least, Index most) {
  return value > static_cast<double>(least) ? static_cast<Index>(std::min(value, static_cast<double>(most))) : least;
}

class Estimator {
 public:
  Estimator(const Plan& plan, Ansatz& ansatz, double most_points, FunctionRef<void()> poll)
      : plan_(plan),
        model_(plan.model()),
        ansatz_(ansatz),
        most_points_(most_points),
        poll_(poll),
        evaluator_(model_, plan.problem().document, ansatz, plan.kernel()) {}

  Estimates run() {
    const Index pilot = next_prime(whole(most_points_ / 32, 61, 1021));
    summarise(read_lattices(pilot, 1), mean_of);
    const double share = result_.mean.effective_share;
    // A sample cannot show a share below that of one point.
    const bool concentrated = share < std::max(least_uniform_share, 4 / static_cast<double>(pilot));
    if ((model_.dimension > 4 && concentrated) || !by_lattices(pilot, model_.dimension > 4 && share < 0.4)) by_chains();
    result_.uniform_share = share;
    const double rounding = plan_.settings().precision == Precision::float32 ? 3e-7 : 1e-13;
    result_.network_error =
        network_error(plan_, result_.mean) + rounding * std::max(1.0, std::abs(result_.mean.lambda));
    return result_;
  }

 private:
  RandomKey key(Stream stream) { return random_key(*plan_.settings().seed, stream, draws_++ << 32U); }
  double points_left() const { return most_points_ - result_.points; }
  /// More points do not help against the network's own error.
  double aim() const {
    const double allowed = allowed_error(plan_, result_.mean.lambda);
    const double network = network_error(plan_, result_.mean);
    return share_of_tolerance * std::max(allowed, network > allowed ? network : 0);
  }

  template <class Mean>
  void summarise(const std::vector<BatchStatistics>& readings, const Mean& mean) {
    for (const auto field : BatchStatistics::fields) result_.mean.*field = mean_of(column(readings, field)).value;
    result_.sampling_error = caution * mean(column(readings, &BatchStatistics::lambda)).error;
    result_.cost_error = caution * mean(column(readings, &BatchStatistics::cost)).error;
  }

  std::vector<BatchStatistics> read_lattices(Index count, Index shifts) {
    CollocationBatch& batch = evaluator_.batch();
    batch.allocate(count);
    const UniformPoints lattice(batch.device(), model_.dimension, model_.domain[0].length(), count, true);
    std::vector<BatchStatistics> readings;
    while (length(readings) < shifts) {
      poll_();
      lattice.draw(batch.table, batch.table.x(), key(Stream::estimate));
      readings.push_back(evaluator_.read());
      result_.points += static_cast<double>(count);
    }
    return readings;
  }

  /// With `may_give_up`, false if plain Monte Carlo would need far more points than chains do.
  bool by_lattices(Index count, bool may_give_up) {
    result_.method = "shifted lattices";
    const Index largest = std::clamp<Index>(20'000'000 / evaluator_.batch().table.row_count(), count, 1'000'000);
    const double cheap_points = 0.5 / nominal_point_seconds(plan_, ansatz_);
    for (Index shifts = 16;;) {
      const std::vector<BatchStatistics> readings = read_lattices(count, shifts);
      summarise(readings, mean_of);
      result_.log_z_error = mean_of(column(readings, &BatchStatistics::log_z)).error;
      const double next_points = 4 * static_cast<double>(count * shifts);
      const double error = std::max({result_.sampling_error, result_.cost_error, result_.log_z_error});
      // Lattices converge so fast that digits beyond the tolerance often cost next to nothing.
      const bool bargain =
          next_points < cheap_points && error > std::max(1e-9, 0.1 * network_error(plan_, result_.mean));
      if (!(error > aim() || bargain) || next_points > points_left()) return true;
      if (may_give_up && next_points > cheap_points && error > 3 * aim()) return false;
      if (4 * count <= largest) {
        count = next_prime(4 * count);
      } else {
        shifts *= 4;
      }
    }
  }

  /// ∫ p, which needs only the values of the network.
  double mean_of_p() {
    CollocationBatch batch(model_, ansatz_);
    const NetworkEvaluation& evaluation = batch.add_evaluation(0, {});
    const Totals total(batch.table, {batch.value(evaluation).value / batch.count});
    batch.allocate(next_prime(whole(most_points_ / 32, 61, std::min<Index>(16'000, 16'000'000 / model_.dimension))));
    const UniformPoints lattice(batch.device(), model_.dimension, model_.domain[0].length(), batch.global_count(),
                                true);
    std::vector<double> means(4);
    for (double& mean : means) {
      poll_();
      lattice.draw(batch.table, batch.table.x(), key(Stream::estimate));
      batch.forward(evaluation);
      total.run(batch.columns());
      mean = batch.table.get(total[0]);
    }
    return mean_of(means).value;
  }

  Estimate anneal(ThermodynamicIntegration& integration, const ThermodynamicIntegration::Effort& effort) {
    result_.points += move_price_ * effort.evaluations();
    return integration.run(effort, key(Stream::estimate_chains), poll_);
  }

  BatchStatistics read_chains(const Chains& chains) {
    chains.copy_to(evaluator_.batch());
    return evaluator_.read();
  }

  /// |∂λ/∂ log Z| over the error of log Z.
  double sensitivity(Chains& chains, const Estimate& log_z) {
    const double shift = std::clamp(log_z.error, 1e-6, 10.0);
    chains.set_log_normaliser(log_z.value - shift);
    const double moved = read_chains(chains).lambda;
    chains.set_log_normaliser(log_z.value);
    result_.mean = read_chains(chains);
    return std::abs(moved - result_.mean.lambda) / shift;
  }

  /// Anneals again, with more effort, until the error is within the aim. Only the last run counts, so the choice to
  /// stop cannot bias it by much. Returns log Z and its effect on λ.
  std::pair<Estimate, double> find_normaliser(ThermodynamicIntegration& integration) {
    const Index moves = ThermodynamicIntegration::settling_moves(model_.dimension);
    ThermodynamicIntegration::Effort effort{32, 8, moves / 2, moves};
    const double affordable = 0.5 * most_points_ / (move_price_ * effort.evaluations());
    effort.recorded = whole(affordable * static_cast<double>(moves), 2, moves);
    effort.settling = 1 + effort.recorded / 2;
    for (;;) {
      const Estimate log_z = anneal(integration, effort);
      evaluator_.batch().allocate(effort.chains);
      const double effect = sensitivity(integration.chains(), log_z);
      // Where λ does not depend on log Z, the density that `eval` prints still does.
      const double excess = caution * log_z.error * std::max(effect, 0.3) / aim();
      const double room = (effect > 0 ? 0.7 : 0.2) * points_left() / (move_price_ * effort.evaluations());
      const double factor = std::min({room, 64.0, std::max(2.0, 1.3 * excess * excess)});
      // Once the error is half the tolerance, a long run for the rest of the margin is not worth its time.
      const bool dear = factor * move_price_ * effort.evaluations() * nominal_point_seconds(plan_, ansatz_) > 10;
      if (!(excess > (dear ? 1.75 : 1)) || factor < 2) return {log_z, effect};
      const double points = factor * effort.evaluations();
      effort.nodes = std::min<Index>(effort.nodes + 2, 16);
      effort.settling += moves / 2;
      effort.chains = round_up(whole(std::cbrt(factor) * static_cast<double>(effort.chains), 32, 256), 16);
      const double per_node = points / static_cast<double>(effort.chains * effort.nodes);
      effort.recorded = whole(per_node - static_cast<double>(effort.settling), moves, Index{1} << 24);
    }
  }

  void by_chains() {
    result_.method = "annealing and Langevin chains";
    const std::unique_ptr<Ansatz> surrogate = make_surrogate(model_, ansatz_, key(Stream::estimate));
    Ansatz& sampled = surrogate ? *surrogate : ansatz_;
    // The control variates cost about 3 µs a move.
    if (surrogate)
      move_price_ =
          std::min(1.0, (nominal_point_seconds(plan_, sampled) + 3e-6) / nominal_point_seconds(plan_, ansatz_));
    ThermodynamicIntegration integration(model_, sampled, plan_.control_waves());
    const auto [log_z, effect] = find_normaliser(integration);
    const Interaction& interaction = plan_.structure().interaction;
    const Index moves = ThermodynamicIntegration::settling_moves(model_.dimension);
    const Index count =
        whole(points_left() / static_cast<double>(8 * moves), 16, interaction.needs_population ? 4096 : 64);
    Chains chains(model_, sampled, false);
    chains.start_from(integration.chains(), count, key(Stream::estimate_chains));
    evaluator_.batch().allocate(count);
    const auto advance = [&](Index times) {
      for (Index move = 0; move < times; ++move, result_.points += static_cast<double>(count)) {
        poll_();
        chains.move(false);
      }
    };
    advance(whole(points_left() / static_cast<double>(4 * count), 2, 2 * moves));
    const Index thinning = std::max<Index>(2, moves / 8);
    const auto affordable = [&] { return points_left() / static_cast<double>(count * thinning); };
    std::vector<BatchStatistics> readings;
    for (Index wanted = whole(affordable(), 4, 64);; wanted *= 2) {
      while (length(readings) < wanted) {
        advance(thinning);
        readings.push_back(read_chains(chains));
      }
      summarise(readings, mean_of_series);
      if (!(std::max(result_.sampling_error, result_.cost_error) > aim() / 2) ||
          affordable() < static_cast<double>(wanted))
        break;
    }
    // Each chain is part of the population that it meets.
    result_.sampling_error += 3 * interaction.response / static_cast<double>(count);
    result_.log_z_error = caution * log_z.error;
    result_.normaliser_error = effect * result_.log_z_error;
    result_.cost_error = std::hypot(result_.cost_error, result_.normaliser_error);
    result_.mean.p_mean = mean_of_p();
  }

  const Plan& plan_;
  const Model& model_;
  Ansatz& ansatz_;
  double most_points_;
  FunctionRef<void()> poll_;
  ResidualEvaluator evaluator_;
  Estimates result_;
  Index draws_ = 0;
  /// Of one move of one chain, in points of the whole networks.
  double move_price_ = 1;
};

}  // namespace

double nominal_point_seconds(const Plan& plan, const Ansatz& ansatz) {
  const auto rank = static_cast<double>(plan.kernel().rank);
  return 1e-9 *
         (ansatz.cost() + 100 + static_cast<double>(plan.model().dimension) * (60 + 20 * rank) + rank * rank / 8);
}

Estimates estimate(const Plan& plan, Ansatz& ansatz, double most_points, FunctionRef<void()> poll) {
  return Estimator(plan, ansatz, most_points, poll).run();
}

}  // namespace ergomf
