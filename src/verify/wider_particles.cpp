#include "verify/wider_particles.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <numeric>

#include "expression/calculus.hpp"
#include "support/host_random.hpp"

namespace ergomf {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

class WiderSwarm {
 public:
  static constexpr Index count = 512;

  WiderSwarm(const WiderModel& model, WiderSolution& solution, Index seed)
      : model_(model), solution_(solution), d_(model.dimension()), random_(seed), x_(d_, count), weights_(count) {
    const Index n = model.population_count();
    for (Index k = 0; k < n; ++k) {
      compile(k);
      solution.choose_population(k);
      const WeightedPoints pool = solution.represent_density(4 * count);
      for (Index i = k; i < count; i += n)
        x_.col(i) = VectorXd::Map(&pool.points[random_.below(length(pool.weights)) * d_], d_);
    }
    solution.choose_population(0);
    // With switching, the shares are the stationary law of the rates.
    MatrixXd flows = MatrixXd::Zero(n, n);
    for (Index k = 0; k < n * n; ++k) flows(k % n, k / n) = model.populations[k / n].rates[k % n];
    flows.diagonal() = -flows.colwise().sum();
    const VectorXd shares =
        model.switches ? VectorXd((flows.transpose() * flows + MatrixXd::Ones(n, n)).ldlt().solve(VectorXd::Ones(n)))
                       : VectorXd::NullaryExpr(n, [&](Index k) { return model.populations[k].share; });
    for (Index i = 0; i < count; ++i) {
      populations_.push_back(i % n);
      const Index members = (count - i % n + n - 1) / n;
      weights_[i] = shares[i % n] * count / static_cast<double>(members);
    }
  }

  /// Of diffusion and of transport across the width of the density, and of switching.
  double fastest_rate() {
    const MatrixXd local = look();
    const Eigen::ArrayXd variances = (x_.colwise() - x_.rowwise().mean()).rowwise().squaredNorm() / count;
    const Eigen::ArrayXd speeds = local.topRows(d_).rowwise().squaredNorm() / count;
    const Eigen::ArrayXd noises = VectorXd(local.middleRows(d_, d_ * d_).rowwise().mean()).reshaped(d_, d_).diagonal();
    double rate = (noises / variances + 4 * (speeds / variances).sqrt()).maxCoeff();
    for (const Population& own : model_.populations)
      rate = std::max(rate, std::accumulate(own.rates.begin(), own.rates.end(), 0.0));
    return rate;
  }

  /// One step. Returns each particle's integrands before it, in a column.
  MatrixXd advance(double step) {
    const MatrixXd local = look();
    MatrixXd integrands = local.bottomRows(model_.mean_count());
    for (Index i = 0; i < count; ++i) {
      const MatrixXd covariance = local.col(i).segment(d_, d_ * d_).reshaped(d_, d_);
      const Eigen::LDLT<MatrixXd> factors(covariance);
      const VectorXd normals = VectorXd::NullaryExpr(d_, [&] { return random_.normal(); });
      VectorXd kick =
          MatrixXd(factors.matrixL()) * (step * factors.vectorD()).cwiseMax(0).cwiseSqrt().cwiseProduct(normals);
      for (Index j = d_; j-- > 0;) std::swap(kick[j], kick[factors.transpositionsP().indices()[j]]);
      // ∇p·σ dW has mean 0, and by the HJB equation it cancels most of the cost's noise.
      integrands(WiderModel::cost_mean, i) += local.col(i).segment(d_ + d_ * d_, d_).dot(kick) / step;
      move(i, step * local.col(i).head(d_) + kick, step * covariance.diagonal());
      double draw = random_.uniform();
      const std::vector<double>& rates = model_.populations[populations_[i]].rates;
      const auto chosen = std::ranges::find_if(rates, [&](double rate) { return (draw -= rate * step) < 0; });
      if (chosen != rates.end()) populations_[i] = chosen - rates.begin();
    }
    return integrands * weights_.asDiagonal();
  }

  /// p of each particle, times its weight.
  VectorXd values() {
    VectorXd all(count);
    for (Index k = model_.population_count(); k-- > 0;) {
      solution_.choose_population(k);
      const std::vector<double> table = solution_.evaluate({x_.data(), x_.data() + x_.size()});
      for (Index i = 0; i < count; ++i) {
        if (populations_[i] == k) all[i] = weights_[i] * table[i * (length(table) / count) + Solution::p_column];
      }
    }
    return all;
  }

 private:
  /// The velocity, Σ, ∇p and the integrands. What is left of a kernel is read at one other particle.
  void compile(Index k) {
    const Population& own = model_.populations[k];
    Graph& graph = model_.graph();
    Exprs outputs = own.velocity;
    outputs.resize(d_ + d_ * d_, graph.constant(0));
    for (const auto& [i, j, value] : own.covariance) outputs[d_ + i * d_ + j] = outputs[d_ + j * d_ + i] = value;
    append(outputs, model_.costate(k));
    append(outputs, own.integrands);
    const Exprs partners = graph.variables(Symbol::row, model_.population_count());
    for (Expr& output : outputs)
      output = substitute(output, {{model_.convolution(k, false), graph.dot(partners, own.kernels)},
                                   {model_.convolution(k, true), graph.constant(0)}});
    Exprs inputs = state_variables(model_);
    append(inputs, model_.outline.z());
    append(inputs, partners);
    local_.emplace_back(outputs, inputs);
  }

  MatrixXd look() {
    const std::vector<double> states = solution_.states({x_.data(), x_.data() + x_.size()});
    const Index width = length(states) / count;
    MatrixXd local(2 * d_ + d_ * d_ + model_.mean_count(), count);
    for (Index k = 0; k < model_.population_count(); ++k) {
      std::vector<Index> members;
      std::vector<double> inputs;
      for (Index i = 0; i < count; ++i) {
        if (populations_[i] != k) continue;
        members.push_back(i);
        const Index partner = (i + 1 + random_.below(count - 1)) % count;
        inputs.insert(inputs.end(), states.begin() + i * width, states.begin() + (i + 1) * width);
        inputs.insert(inputs.end(), x_.col(partner).begin(), x_.col(partner).end());
        for (Index l = 0; l < model_.population_count(); ++l)
          inputs.push_back(populations_[partner] == l ? weights_[partner] : 0);
      }
      if (!members.empty())
        local(Eigen::indexing::all, members) = MatrixXd::Map(local_[k](inputs).data(), local.rows(), length(members));
    }
    return local;
  }

  /// Each wall pushes along its column by as much as a Brownian bridge would have crossed it.
  void move(Index i, VectorXd change, const VectorXd& variances) {
    constexpr Index sweeps = 8;
    const Domain& domain = model_.outline.domain;
    const VectorXd chances = VectorXd::NullaryExpr(d_, [&] { return -2 * std::log(random_.uniform()); });
    VectorXd pushes = VectorXd::Zero(d_);
    for (Index k = 0; k < sweeps * d_ && change.allFinite(); ++k) {
      const Index j = k % d_;
      if (!domain[j].has_a_wall()) continue;
      const double free = change[j] - pushes[j];
      const double swing = std::sqrt(free * free + variances[j] * chances[j]);
      double push = 0;
      if (domain[j].has_wall(Axis::Wall::lower)) push += std::max(0.0, domain[j].lower - x_(j, i) - (free - swing) / 2);
      if (domain[j].has_wall(Axis::Wall::upper)) push -= std::max(0.0, x_(j, i) + (free + swing) / 2 - domain[j].upper);
      const double more = push - std::exchange(pushes[j], push);
      change[j] += more;
      for (const auto& [row, column, entry] : model_.populations[populations_[i]].reflection)
        change[row] += column == j ? more * *entry.constant() : 0;
    }
    if (!change.allFinite()) weights_[i] = NAN;
    for (Index j = 0; j < d_ && change.allFinite(); ++j) x_(j, i) = domain[j].project(x_(j, i) + change[j]);
  }

  const WiderModel& model_;
  WiderSolution& solution_;
  Index d_;
  HostRandom random_;
  std::vector<HostFunction> local_;
  MatrixXd x_;
  VectorXd weights_;
  std::vector<Index> populations_;
};

}  // namespace

std::vector<Estimate> simulate_wider(const WiderModel& model, WiderSolution& solution, Index coarseness) {
  constexpr Index finest_steps = 1200;
  constexpr double pace = 0.05;
  const double step = pace * static_cast<double>(coarseness) / WiderSwarm(model, solution, 0).fastest_rate();
  WiderSwarm swarm(model, solution, coarseness);
  const Index recorded = finest_steps / coarseness;
  MatrixXd sums = MatrixXd::Zero(model.mean_count(), WiderSwarm::count);
  VectorXd first;
  for (Index taken = -recorded / 4; taken < recorded; ++taken) {
    if (taken == 0) first = swarm.values();
    const MatrixXd now = swarm.advance(step);
    if (taken >= 0) sums += now / static_cast<double>(recorded);
  }
  sums.conservativeResize(sums.rows() + 1, Eigen::NoChange);
  sums.bottomRows(1) =
      sums.row(WiderModel::cost_mean) - (swarm.values() - first).transpose() / (step * static_cast<double>(recorded));
  std::vector<Estimate> means;
  for (const auto& row : sums.rowwise()) means.push_back(mean_of(std::vector(row.begin(), row.end())));
  return means;
}

}  // namespace ergomf
