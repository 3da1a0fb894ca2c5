#include "sampling/thermodynamic_integration.hpp"

#include <numeric>

#include "model/smoothness.hpp"
#include "sampling/control_variates.hpp"

namespace ergomf {
namespace {

constexpr Index rounds_to_gather = 6;

/// The part of an estimate that its noise cannot explain.
double excess(const Estimate& estimate) { return worst(std::abs(estimate.value) - 3 * estimate.error, 0); }

}  // namespace

ThermodynamicIntegration::ThermodynamicIntegration(const Model& model, Ansatz& ansatz, const SeriesDesign& waves,
                                                   Network* reference)
    : chains_(model, ansatz, true, reference), waves_(ansatz.device(), waves, model.domain) {
  CollocationBatch& batch = chains_.batch();
  Graph& graph = batch.graph();
  const Chains::State& state = chains_.state();
  // Δu + F·∇u is the jet of u times the seeds (0, F, 1). For u = w its mean is 0 only without walls and kinks.
  const bool has_edges =
      model.domain.has(Axis::Kind::box) || !is_smooth(batch.model.dynamics.drift_potential, batch.model) ||
      !is_smooth(ansatz.design().networks.back().dictionary.fixed_part(batch.table.x()), batch.model);
  Exprs values{graph.constant(0)};
  append(values, state.force);
  values.push_back(graph.constant(1));
  seeds_ = batch.table.add_rows(length(values));
  values_ = batch.table.add_rows(2 * waves.classes() + 2);
  std::vector<Assignment> assignments = assigning(seeds_, values);
  assignments.push_back({values_[2 * waves.classes()], has_edges ? graph.constant(0) : state.generator});
  assignments.push_back({values_.back(), state.excess});
  prepare_.emplace(batch.table, assignments);
}

Index ThermodynamicIntegration::settling_moves(Index dimension) {
  return 16 + std::llround(8 * std::cbrt(static_cast<double>(dimension)));
}

const double* ThermodynamicIntegration::observe() {
  CollocationBatch& batch = chains_.batch();
  const BatchTable& table = batch.table;
  const Index d = batch.model.dimension;
  batch.device().on_lanes([&](Index lane) {
    const Range own = lane_share(batch.device(), batch.columns(), lane);
    prepare_->run(own, lane);
    const Samples at{table[chains_.position()[0]] + own.begin, nullptr, table.stride(), d};
    waves_.gradient(at, {d, 1}, table[seeds_[0]] + own.begin, own.size(), lane, table[values_[0]] + own.begin,
                    table.stride());
  });
  return table[values_[0]];
}

void ThermodynamicIntegration::settle(double beta, Index moves, FunctionRef<void()> poll) {
  chains_.set_beta(beta);
  for (Index move = 0; move < moves; ++move) {
    poll();
    chains_.move(2 * move < moves);
  }
}

Estimate ThermodynamicIntegration::run(const Effort& effort, RandomKey key, FunctionRef<void()> poll,
                                       const std::vector<double>& first_points) {
  chains_.start(effort.chains, key);
  if (!first_points.empty()) chains_.place(first_points);
  const Domain& domain = chains_.batch().model.domain;
  const bool is_uniform = first_points.empty() && !domain.has(Axis::Kind::space);
  // Uniform points are a sample of the reference density only where that is uniform.
  for (Index round = 0; !is_uniform && round < (first_points.empty() ? rounds_to_gather : 1); ++round)
    settle(0, effort.settling, poll);
  std::vector<double> integrals(effort.chains, is_uniform ? domain.log_volume() : 0);
  std::vector<double> corrections(effort.chains, 0);
  std::vector<double> highest_mode(effort.chains, 0);
  const auto degree = static_cast<int>(effort.nodes - 1);
  ControlVariates variates(chains_.batch().device(), length(values_) - 1, effort.chains);
  for (const auto& [beta, weight] : gauss_legendre(static_cast<int>(effort.nodes))) {
    settle(beta, effort.settling, poll);
    for (Index move = effort.recorded; move-- > 0;) {
      poll();
      chains_.move(false);
      if (move % 2 == 0) variates.add(observe(), chains_.batch().table.stride());
    }
    const ControlVariates::Averages node = variates.finish();
    for (Index chain = 0; chain < effort.chains; ++chain) {
      integrals[chain] += weight * node.means[chain];
      corrections[chain] += weight * node.corrections[chain];
      highest_mode[chain] += weight * legendre(degree, 2 * beta - 1).first * node.means[chain];
    }
  }
  // Chains that lag behind β show as control variates whose mean is not 0. A rule with too few nodes shows in the
  // last Legendre coefficient that it resolves.
  Estimate log_z = mean_of(integrals);
  log_z.error += excess(mean_of(corrections)) + excess(mean_of(highest_mode));
  chains_.set_log_normaliser(log_z.value);
  return log_z;
}

}  // namespace ergomf
