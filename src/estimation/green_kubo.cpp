#include "estimation/green_kubo.hpp"

#include <algorithm>
#include <cmath>

namespace ergomf {
namespace {

/// In autocorrelation times. The autocovariance has then fallen by e⁻³, and by e⁻⁶ at twice that.
constexpr double memory = 1.5;

}  // namespace

void Relaxation::pool(const Relaxation& other, double share) {
  const Estimate pooled{std::lerp(excess.value, other.excess.value, share),
                        std::hypot((1 - share) * excess.error, share * other.excess.error)};
  *this = other;
  excess = pooled;
}

Estimate excess_of_cost(const Relaxation& coarse, const Relaxation& fine) {
  // The step's effect is of first or of second order, so a third or all of the change is yet to come.
  constexpr double to_come = 2.0 / 3;
  const double change = fine.excess.value - coarse.excess.value;
  const double excess = fine.excess.value + to_come * change;

  const double middle = (1 + fine.isotropy) / 2;
  return {middle * excess, std::hypot((1 + to_come) * fine.excess.error, to_come * coarse.excess.error) +
                               (1 - to_come) * std::abs(change) + (1 - middle) * std::abs(excess) + fine.stuck};
}

Relaxation measure_relaxation(const Subject& subject, ResidualEvaluator& evaluator, const std::vector<double>& starts,
                              const RelaxationEffort& effort, RandomKey key, Poll poll) {
  const Model& model = subject.model;
  DiffusingChains walk(subject, starts, effort, key, poll);
  const Index layers = walk.chains().layers();
  evaluator.batch().allocate(layers * effort.chains);
  const auto series = [&] { return ChainSeries(subject.ansatz.device(), effort.chains, effort.moves); };
  ChainSeries hjb = series();
  ChainSeries fokker_planck = series();
  ChainSeries response = series();
  const BatchTable& table = evaluator.batch().table;
  for (Index done = 0; done < effort.moves; done += layers) {
    poll();
    const Index filled = std::min(layers, effort.moves - done);
    for (Index layer = 0; layer < filled; ++layer) {
      walk.move();
      walk.chains().copy_to(evaluator.batch(), layer);
    }
    const ResidualEvaluator::PointwiseRows here = evaluator.fill_pointwise();
    hjb.add(table[here.hjb], filled);
    fokker_planck.add(table[here.fokker_planck], filled);
    response.add(table[here.response], filled);
  }

  const auto [shortest, longest] = walk.times_of_a_move();
  const double factor = longest / (2 * model.dynamics.value_scale());
  const ChainStatistics first = hjb.analyse();
  const ChainStatistics second = fokker_planck.analyse();
  const Estimate rate = hjb.feynman_kac_rate(
      factor, std::max<Index>(first.window / 2, std::llround(memory * first.autocorrelation_time)));
  return {{factor * first.autocovariance_integral.value, factor * first.autocovariance_integral.error},
          {rate.value / factor, rate.error / factor},
          shortest / longest,
          factor * second.autocovariance_integral.value,
          factor * response.analyse().autocovariance_integral.value,
          std::sqrt(first.stuck_variance + second.stuck_variance),
          first.mean_square + second.mean_square,
          hjb.mean(),
          walk.best_step(),
          first};
}

}  // namespace ergomf
