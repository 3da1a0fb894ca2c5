#include "estimation/green_kubo.hpp"

#include <cmath>

#include "sampling/thermodynamic_integration.hpp"

namespace ergomf {
namespace {

constexpr Index tuning_moves = 32;
/// Of the step that mixes best. Nearly all moves are then accepted, and the chains follow the diffusion itself.
constexpr double share_of_step = 1.0 / 3;

Index recorded_moves(Index dimension) { return 2 * ThermodynamicIntegration::settling_moves(dimension); }

}  // namespace

double Relaxation::points(Index dimension, Index chains) { return static_cast<double>(chains * (tuning_moves + 2 * recorded_moves(dimension))); }

Relaxation measure_relaxation(const Subject& subject, ResidualEvaluator& evaluator, const std::vector<double>& starts, RandomKey key, Poll poll) {
  const Model& model = subject.model;
  const Index count = length(starts) / model.dimension;
  Chains chains(model, subject.ansatz, false);
  chains.start(count, key);
  chains.place(starts);
  for (Index move = 0; move < tuning_moves; ++move) {
    poll();
    chains.move(true);
  }
  chains.set_step(share_of_step * chains.step());

  evaluator.batch().allocate(count);
  std::vector<double> hjb, fokker_planck, response;
  const Index moves = recorded_moves(model.dimension);
  double accepted = 0;
  for (Index move = 0; move < moves; ++move) {
    poll();
    chains.move(false);
    accepted += chains.acceptance() / static_cast<double>(moves);
    chains.copy_to(evaluator.batch());
    const ResidualEvaluator::Pointwise here = evaluator.pointwise();
    hjb.insert(hjb.end(), here.hjb.begin(), here.hjb.end());
    fokker_planck.insert(fokker_planck.end(), here.fokker_planck.begin(), here.fokker_planck.end());
    response.insert(response.end(), here.response.begin(), here.response.end());
  }

  // The time that a move stands for, along the slowest axis.
  double time = 0;
  const std::vector<double> kappa = HostFunction(model.dynamics.diffusion, model.x())(starts);
  for (Index j = 0; j < model.dimension; ++j) {
    double mean = 0;
    for (Index i = j; i < length(kappa); i += model.dimension) mean += kappa[i] / static_cast<double>(count);
    time = std::max(time, accepted * chains.step() * std::pow(chains.lengths()[j], 2) / mean);
  }
  const double factor = time / (2 * model.dynamics.value_scale());
  const ChainStatistics first = analyse_chains(hjb, count);
  const ChainStatistics second = analyse_chains(fokker_planck, count);
  return {{factor * first.autocovariance_integral.value, factor * first.autocovariance_integral.error},
          factor * second.autocovariance_integral.value, factor * analyse_chains(response, count).autocovariance_integral.value,
          std::sqrt(first.stuck_variance + second.stuck_variance), first};
}

}  // namespace ergomf
