#include "sampling/annealing.hpp"

#include <numbers>
#include <numeric>

#include "compute/array_kernels.hpp"
#include "compute/plain_algebra.hpp"

namespace ergomf {
namespace {

/// The part of an estimate that its noise cannot explain.
double excess(const Estimate& estimate) { return worst(std::abs(estimate.value) - 3 * estimate.error, 0); }

}  // namespace

Annealing::Annealing(const Model& model, Ansatz& ansatz) : chains_(model, ansatz, true) {
  Frame& frame = chains_.frame();
  Graph& graph = frame.graph();
  const Field& w = chains_.state();
  const Expr beta = chains_.beta();
  Exprs values{w.second + beta * graph.dot(w.slopes, w.slopes)};
  // u = Σ_j sin(k x_j) and Σ_j cos(k x_j), for two harmonics.
  std::array<Exprs, 4> terms;
  for (Index j = 0; j < model.dimension; ++j) {
    const double k = 2 * std::numbers::pi / model.period;
    const Expr s = sin(k * chains_.position()[j]);
    const Expr c = cos(k * chains_.position()[j]);
    const Expr s2 = 2 * s * c;
    const Expr c2 = square(c) - square(s);
    const Expr pull = beta * w.slopes[j];
    terms[0].push_back(pull * c - k * s);
    terms[1].push_back(pull * s + k * c);
    terms[2].push_back(pull * c2 - 2 * k * s2);
    terms[3].push_back(pull * s2 + 2 * k * c2);
  }
  for (const Exprs& some : terms) values.push_back(graph.sum(some));
  variates_ = length(values);
  values.push_back(w.value);

  // For each chain: the sums of the values, then of each variate times each value.
  Exprs increments = values;
  for (Index a = 0; a < variates_; ++a) {
    for (const Expr value : values) increments.push_back(values[a] * value);
  }
  sums_ = frame.sheet.add_rows(length(increments));
  for (Index i = 0; i < length(sums_); ++i) increments[i] = sums_[i] + increments[i];
  accumulate_.emplace(frame.sheet, assigning(sums_, increments));
}

Index Annealing::settling_moves(Index dimension) {
  return 16 + std::llround(8 * std::cbrt(static_cast<double>(dimension)));
}

Annealing::Node Annealing::record(Index moves, FunctionRef<void()> poll) {
  Frame& frame = chains_.frame();
  frame.device().for_each({length(sums_), frame.columns()},
                          Fill<double>{frame.sheet[sums_[0]], 0, frame.sheet.stride()});
  for (Index move = 0; move < moves; ++move) {
    poll();
    chains_.move(false);
    accumulate_->run(frame.columns());
  }
  const Index count = frame.global_count();
  std::vector<double> means = gather_rows(frame.sheet, sums_, count);
  for (double& mean : means) mean /= static_cast<double>(moves);
  const auto pooled = [&](Index row) { return mean_of(std::span(means).subspan(row * count, count)).value; };
  const auto covariance = [&](Index a, Index b) {
    return pooled((a + 1) * (variates_ + 1) + b) - pooled(a) * pooled(b);
  };

  std::vector<double> normal;
  std::vector<double> weights;
  for (Index a = 0; a < variates_; ++a) {
    for (Index b = 0; b < variates_; ++b) normal.push_back(covariance(a, b) * (a == b ? 1 + 1e-6 : 1));
    weights.push_back(covariance(a, variates_));
  }
  if (plain::factorise(variates_, {normal.data(), variates_})) {
    plain::substitute(variates_, {normal.data(), variates_}, weights.data());
  } else {
    weights.assign(variates_, 0);
  }
  Node node{std::vector<double>(count), std::vector<double>(count, 0)};
  for (Index chain = 0; chain < count; ++chain) {
    for (Index a = 0; a < variates_; ++a) node.corrections[chain] += weights[a] * means[a * count + chain];
    node.means[chain] = means[variates_ * count + chain] - node.corrections[chain];
  }
  return node;
}

Estimate Annealing::run(const Effort& effort, RandomKey key, FunctionRef<void()> poll) {
  const auto settle = [&](double beta) {
    chains_.set_beta(beta);
    for (Index move = 0; move < effort.settling; ++move) {
      poll();
      chains_.move(2 * move < effort.settling);
    }
  };
  chains_.start(effort.chains, key);
  std::vector<double> integrals(effort.chains, chains_.frame().model.log_volume());
  std::vector<double> corrections(effort.chains, 0);
  std::vector<double> highest_mode(effort.chains, 0);
  const auto degree = static_cast<int>(effort.nodes - 1);
  for (const auto& [beta, weight] : gauss_legendre(static_cast<int>(effort.nodes))) {
    settle(beta);
    const Node node = record(effort.recorded, poll);
    for (Index chain = 0; chain < effort.chains; ++chain) {
      integrals[chain] += weight * node.means[chain];
      corrections[chain] += weight * node.corrections[chain];
      highest_mode[chain] += weight * legendre(degree, 2 * beta - 1).first * node.means[chain];
    }
  }
  settle(1);
  // Chains that lag behind β show as control variates whose mean is not 0. A rule with too few nodes shows in the
  // last Legendre coefficient that it resolves.
  Estimate log_z = mean_of(integrals);
  log_z.error += excess(mean_of(corrections)) + excess(mean_of(highest_mode));
  chains_.set_log_normaliser(log_z.value);
  return log_z;
}

}  // namespace ergomf
