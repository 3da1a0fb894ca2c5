#include "estimation/basins.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "estimation/empty_wells.hpp"
#include "support/matrix.hpp"
#include "support/minimise.hpp"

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

  /// Where the steepest way up ν ends.
  Index peak_above(Index node) const {
    while (uphill_[node] != node) node = uphill_[node];
    return node;
  }

  /// Any ψ bounds the least eigenvalue from above, by its Rayleigh quotient.
  struct Trial {
    double cost;
    Values psi;
  };

  /// After so many steps of descent, in variables that the diagonal scales.
  Trial lowered(const Values& first, Index steps) const {
    constexpr double first_step = 1e-3;
    const Vector diagonal = vector_of(diagonal_).cwiseAbs();
    const Vector scales = (diagonal.array() + diagonal.mean() * 1e-6).rsqrt();
    const auto quotient = [&](std::span<const double> scaled, std::span<double> slope) {
      const Vector psi = vector_of(scaled).cwiseProduct(scales);
      const Vector image = times(psi);
      const double cost = psi.dot(image) / psi.squaredNorm();
      Vector::Map(slope.data(), size()) = 2 / psi.squaredNorm() * scales.cwiseProduct(image - cost * psi);
      return cost;
    };
    Values scaled = entries_of(vector_of(first).cwiseQuotient(scales).normalized());
    const double cost = minimise(quotient, scaled, first_step, 1 + steps);
    return {cost, entries_of(vector_of(scaled).cwiseProduct(scales))};
  }

 private:
  struct Link {
    Index from, to;
    double strength;
  };

  Vector times(const Vector& psi) const {
    Vector image = vector_of(diagonal_).cwiseProduct(psi);
    for (const auto& [from, to, strength] : links_) {
      image[from] -= strength * psi[to];
      image[to] -= strength * psi[from];
    }
    return image;
  }

  Values diagonal_;
  std::vector<Link> links_;
  std::vector<Index> uphill_;
};

/// ψ at a node, over that at another.
double amplitude(const PointSet& set, const Values& log_nu, Index node, Index other) {
  return std::exp((log_nu[node] - set.log_density[node] - log_nu[other] + set.log_density[other]) / 2);
}

/// ψ on the basin of a peak of ν, other than the highest, that promises most after a few steps. Empty if there is none.
Values rival_basin(const CostMatrix& matrix, const PointSet& set, const ResidualEvaluator::Pointwise& here, Index top) {
  constexpr Index most_basins = 4;
  constexpr Index first_steps = 16;
  std::vector<Index> peaks(set.size());
  std::map<Index, std::pair<double, double>> sums;  // Of each basin: its mass, and that times the residual.
  for (Index i = 0; i < set.size(); ++i) {
    peaks[i] = matrix.peak_above(i);
    const double mass = std::pow(amplitude(set, here.log_nu, i, peaks[i]), 2);
    sums[peaks[i]] = {sums[peaks[i]].first + mass, sums[peaks[i]].second + mass * here.hjb[i]};
  }
  sums.erase(top);
  std::vector<std::pair<double, Index>> ranked;
  ranked.reserve(sums.size());
  for (const auto& [peak, sum] : sums) ranked.emplace_back(sum.second / sum.first, peak);
  std::sort(ranked.begin(), ranked.end());

  CostMatrix::Trial best{INFINITY, {}};
  for (const auto& [mean, peak] : std::span(ranked).first(std::min(most_basins, length(ranked)))) {
    Values psi(set.size());
    for (Index i = 0; i < set.size(); ++i) psi[i] = peaks[i] == peak ? amplitude(set, here.log_nu, i, peak) : 0;
    if (CostMatrix::Trial trial = matrix.lowered(psi, first_steps); trial.cost < best.cost) best = std::move(trial);
  }
  return best.psi;
}

/// What one grid says of the cheapest crowd ν'.
struct Finding {
  double saving = 0;
  double overlap = 1;  ///< (∫ √ν √ν')².
  double squared_cell = 0;
};

Finding compare_basins(const Model& model, const AxisRules& rules, const PointSet& set,
                       const ResidualEvaluator::Pointwise& here) {
  constexpr Index steps_per_node = 8;  // Along an axis. News from a basin's fence then crosses it several times.
  const CostMatrix matrix(model, rules, here);
  const Index top = std::max_element(here.log_nu.begin(), here.log_nu.end()) - here.log_nu.begin();
  Values whole(set.size());
  for (Index i = 0; i < set.size(); ++i) whole[i] = amplitude(set, here.log_nu, i, top);

  const Index steps = steps_per_node * length(rules[0]);
  CostMatrix::Trial lowest = matrix.lowered(whole, steps);
  if (const Values rival = rival_basin(matrix, set, here, top); !rival.empty()) {
    if (CostMatrix::Trial other = matrix.lowered(rival, steps); other.cost < lowest.cost) lowest = std::move(other);
  }
  return {std::max(0.0, matrix.lowered(whole, 0).cost - lowest.cost),
          std::pow(vector_of(whole).normalized().dot(vector_of(lowest.psi).normalized()), 2)};
}

/// By the first rank, as a descent magnifies the ways in which processors round.
Finding cheapest_crowd(const Subject& subject, ResidualEvaluator& evaluator, const AxisRules& rules) {
  const Index d = subject.model.dimension;
  const PointSet set = points_of(rules);
  evaluator.batch().set_points(set.points);
  ResidualEvaluator::Pointwise here = evaluator.pointwise();
  add_newcomers(subject.model, set.points, evaluator.moments(), here.log_nu, here.hjb);
  const Ranks& ranks = subject.ansatz.device().ranks();
  const bool is_finite = std::isfinite(vector_of(here.log_nu).dot(vector_of(here.hjb)));
  const Finding own = ranks.is_root() && is_finite ? compare_basins(subject.model, rules, set, here) : Finding{};
  Values numbers{own.saving, own.overlap};
  ranks.broadcast(numbers);
  return {numbers[0], numbers[1], std::pow(static_cast<double>(set.size()), -2 / static_cast<double>(d))};
}

/// The saving with cells of no size, if its error goes as their square.
double extrapolated(const Finding& coarse, const Finding& fine) {
  return fine.saving + (fine.saving - coarse.saving) * fine.squared_cell / (coarse.squared_cell - fine.squared_cell);
}

}  // namespace

OtherWells weigh_basins(const Subject& subject, ResidualEvaluator& evaluator, double negligible, Poll poll) {
  constexpr double usual_nodes = 4 * full_batch;
  constexpr Index most_grids = 3;
  constexpr double least_doubt = 0.1;  // Of the saving.
  constexpr double alike = 0.98;       // An overlap. Below it ν is off by a quarter, which training has to mend.
  constexpr double apart = 0.01;
  const Index d = subject.model.dimension;
  const auto root = [&](double count) { return std::pow(count, 1 / static_cast<double>(d)); };
  const Quadrature rule = subject.quadrature.value_or(
      Quadrature{std::vector<Values>(d), std::vector<Index>(d, std::llround(root(usual_nodes)))});
  std::vector<Finding> grids;
  for (double size = 1; length(grids) < most_grids; size *= 2) {
    poll();
    const Finding& last =
        grids.emplace_back(cheapest_crowd(subject, evaluator, rule.rules(subject.model.domain, root(size))));
    if (!(last.saving > negligible)) return {last.saving};
    if (grids.size() == 1) continue;
    const double doubt =
        std::abs(extrapolated(grids[grids.size() - 2], last) - last.saving) + least_doubt * last.saving;
    if (doubt < last.saving / 2)
      return {last.saving, last.overlap > alike ? std::optional(doubt) : std::nullopt, last.overlap < apart};
  }
  // A grid makes any well in which ν has not its true shape seem deeper, and then sends the whole crowd there.
  const Finding& last = grids.back();
  if (!(grids[0].overlap + grids[1].overlap + last.overlap < apart)) return {last.saving};
  const double saving = extrapolated(grids[1], last);
  const double doubt = std::abs(saving - extrapolated(grids[0], grids[1])) / 2;
  if (!std::isfinite(saving + doubt)) return {last.saving};
  return {std::max(0.0, saving + doubt), {}, saving > 0};
}

}  // namespace ergomf
