#include "estimation/basins.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <numeric>

#include "device/cpu/dense_matrix.hpp"
#include "estimation/empty_wells.hpp"

namespace ergomf {
namespace {

using Values = std::vector<double>;

/// The cost as a symmetric matrix A in ψ = u √(ν · a node's volume). It is exact for u = 1, however coarse the grid.
class CostMatrix {
 public:
  CostMatrix(const Model& model, const AxisRules& rules, const ResidualEvaluator::Pointwise& here)
      : diagonal_(here.hjb), uphill_(here.hjb.size()) {
    constexpr double steepest = 30;  // Of log ν from node to node. Nothing passes that, and more might overflow.
    const double stiffness = model.dynamics.stiffness();
    std::iota(uphill_.begin(), uphill_.end(), 0);
    for (Index j = 0, stride = 1; j < model.dimension; stride *= length(rules[j++])) {
      const std::vector<QuadratureNode>& rule = rules[j];
      for (Index node = 0; node < size(); ++node) {
        const Index place = node / stride % length(rule);
        const Index next = (place + 1) % length(rule);
        if (next == 0 && !model.domain[j].is_periodic()) continue;
        const Index other = node + (next - place) * stride;
        const double flow = stiffness / std::abs(model.domain[j].offset(rule[next].point, rule[place].point));
        const double rise = std::exp(std::clamp(here.log_nu[other] - here.log_nu[node], -steepest, steepest) / 2);
        diagonal_[node] += flow / rule[place].weight * rise;
        diagonal_[other] += flow / rule[next].weight / rise;
        links_.push_back({node, other, flow / std::sqrt(rule[place].weight * rule[next].weight)});
        if (here.log_nu[other] > here.log_nu[uphill_[node]]) uphill_[node] = other;
        if (here.log_nu[node] > here.log_nu[uphill_[other]]) uphill_[other] = node;
      }
    }
  }

  Index size() const { return length(diagonal_); }

  void add_to_residual(Index node, double change) { diagonal_[node] += change; }

  /// Where the steepest way up ν ends.
  Index peak_above(Index node) const {
    while (uphill_[node] != node) node = uphill_[node];
    return node;
  }

  /// The Rayleigh quotient after some steps of Knyazev's LOBPCG. Any ψ bounds the least eigenvalue from above.
  double lowered(Values psi, Index steps) const {
    std::array<Values, 3> basis{std::move(psi), Values(size()), Values(size(), 0)};  // ψ, the slope and the last step.
    std::array<Values, 3> images{times(basis[0]), {}, basis[2]};
    double quotient = dot(basis[0], images[0]) / dot(basis[0], basis[0]);
    for (Index step = 0; step < steps; ++step) {
      for (Index i = 0; i < size(); ++i)
        basis[1][i] = (images[0][i] - quotient * basis[0][i]) / (std::abs(diagonal_[i]) + std::abs(quotient));
      images[1] = times(basis[1]);
      const std::optional<Values> weights = best_mixture(basis, images, step == 0 ? 2 : 3);
      if (!weights) break;
      for (auto* vectors : {&basis, &images}) {
        auto& [now, slope, last] = *vectors;
        for (Index i = 0; i < size(); ++i) {
          last[i] = (*weights)[1] * slope[i] + (*weights)[2] * last[i];
          now[i] = (*weights)[0] * now[i] + last[i];
        }
      }
      quotient = dot(basis[0], images[0]) / dot(basis[0], basis[0]);
    }
    return dot(basis[0], times(basis[0])) / dot(basis[0], basis[0]);
  }

 private:
  struct Link {
    Index from, to;
    double strength;
  };

  Values times(const Values& psi) const {
    Values image(size());
    for (Index i = 0; i < size(); ++i) image[i] = diagonal_[i] * psi[i];
    for (const auto& [from, to, strength] : links_) {
      image[from] -= strength * psi[to];
      image[to] -= strength * psi[from];
    }
    return image;
  }

  /// Of the first few vectors, by Rayleigh and Ritz. Nothing once they depend on each other.
  static std::optional<Values> best_mixture(const std::array<Values, 3>& basis, const std::array<Values, 3>& images,
                                            Index count) {
    DenseMatrix gram(count, count);
    DenseMatrix cost(count, count);
    for (Index a = 0; a < count; ++a) {
      for (Index b = 0; b <= a; ++b) {
        gram(a, b) = gram(b, a) = dot(basis[a], basis[b]);
        cost(a, b) = cost(b, a) = dot(basis[a], images[b]);
      }
    }
    const std::optional<DenseMatrix> root = gram.cholesky();
    if (!root) return std::nullopt;
    const DenseMatrix inverse = root->solve(DenseMatrix::identity(count));
    const auto [values, vectors] = (inverse.transposed() * cost * inverse).eigenpairs();
    if (!std::isfinite(values[0])) return std::nullopt;
    Values weights = (vectors * inverse.transposed()).entries;
    weights.resize(count);
    weights.resize(basis.size(), 0);
    return weights;
  }

  Values diagonal_;
  std::vector<Link> links_;
  std::vector<Index> uphill_;
};

OtherWells compare_basins(const Model& model, const AxisRules& rules, const PointSet& set,
                          const ResidualEvaluator::Pointwise& here) {
  constexpr Index most_basins = 4;
  constexpr Index steps_per_node = 4;  // Along an axis. News from a basin's fence then crosses it several times.
  constexpr double depth = 3;          // Of log ν, in a well that is all but empty.
  CostMatrix matrix(model, rules, here);
  const Index top = std::max_element(here.log_nu.begin(), here.log_nu.end()) - here.log_nu.begin();
  const auto amplitude = [&](Index node, Index peak) {
    return std::exp((here.log_nu[node] - set.log_density[node] - here.log_nu[peak] + set.log_density[peak]) / 2);
  };
  std::vector<Index> peaks(set.size());
  Values whole(set.size());
  std::map<Index, std::pair<double, double>> sums;  // Of each basin: its mass, and that times the residual.
  for (Index i = 0; i < set.size(); ++i) {
    peaks[i] = matrix.peak_above(i);
    whole[i] = amplitude(i, top);
    const double mass = std::pow(amplitude(i, peaks[i]), 2);
    sums[peaks[i]] = {sums[peaks[i]].first + mass, sums[peaks[i]].second + mass * here.hjb[i]};
  }
  if (sums.size() < 2) return {};
  std::vector<std::pair<double, Index>> ranked;
  ranked.reserve(sums.size());
  for (const auto& [peak, sum] : sums) ranked.emplace_back(sum.second / sum.first, peak);
  std::sort(ranked.begin(), ranked.end());

  const Index steps = steps_per_node * length(rules[0]);
  std::pair<double, Index> lowest{INFINITY, top};
  for (const auto& [mean, peak] : std::span(ranked).first(std::min(most_basins, length(ranked)))) {
    Values psi(set.size());
    for (Index i = 0; i < set.size(); ++i) psi[i] = peaks[i] == peak ? amplitude(i, peak) : 0;
    // Where they lead to one ψ, the basin of the least mean has drawn it.
    constexpr double same_cost = 0.1;
    const double cost = matrix.lowered(psi, steps);
    if (cost < lowest.first - same_cost * std::abs(cost)) lowest = {cost, peak};
  }
  // Chains measure what the residual does within the basins.
  double mean = 0;
  for (Index i = 0; i < set.size(); ++i) mean += whole[i] * whole[i] * here.hjb[i];
  mean /= dot(whole, whole);
  for (Index i = 0; i < set.size(); ++i) matrix.add_to_residual(i, mean - sums[peaks[i]].second / sums[peaks[i]].first);
  const auto point = set.points.begin() + lowest.second * model.dimension;
  const bool is_empty = here.log_nu[lowest.second] < here.log_nu[top] - depth;
  return {std::max(0.0, matrix.lowered(whole, steps) - lowest.first),
          is_empty ? std::optional(Well{{point, point + model.dimension}, Well::trial_widths()[1]}) : std::nullopt};
}

}  // namespace

OtherWells cheapest_basin(const Subject& subject, ResidualEvaluator& evaluator, const AxisRules& rules) {
  const PointSet set = points_of(rules);
  evaluator.batch().set_points(set.points);
  ResidualEvaluator::Pointwise here = evaluator.pointwise();
  add_newcomers(subject.model, set.points, evaluator.moments(), here.log_nu, here.hjb);
  const Ranks& ranks = subject.ansatz.device().ranks();
  const bool is_finite = std::isfinite(dot(here.log_nu, here.hjb));
  OtherWells found = ranks.is_root() && is_finite ? compare_basins(subject.model, rules, set, here) : OtherWells{};
  found.broadcast(ranks, subject.model.dimension);
  return found;
}

}  // namespace ergomf
