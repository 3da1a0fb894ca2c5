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

  /// After some steps of Knyazev's LOBPCG.
  Trial lowered(Values psi, Index steps) const {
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
    return {dot(basis[0], times(basis[0])) / dot(basis[0], basis[0]), basis[0]};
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

/// ψ at a node, over that at another.
double amplitude(const PointSet& set, const Values& log_nu, Index node, Index other) {
  return std::exp((log_nu[node] - set.log_density[node] - log_nu[other] + set.log_density[other]) / 2);
}

/// ψ on the basin of a peak of ν, other than the highest, that promises most after a few steps. Empty if there is none.
Values rival_basin(const CostMatrix& matrix, const PointSet& set, const ResidualEvaluator::Pointwise& here, Index top) {
  constexpr Index most_basins = 4;
  constexpr Index first_steps = 8;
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
  std::optional<Well> empty{};
};

Finding compare_basins(const Model& model, const AxisRules& rules, const PointSet& set,
                       const ResidualEvaluator::Pointwise& here) {
  constexpr Index steps_per_node = 4;  // Along an axis. News from a basin's fence then crosses it several times.
  constexpr double depth = 3;          // Of log ν, in a well that is all but empty.
  const CostMatrix matrix(model, rules, here);
  const Index top = std::max_element(here.log_nu.begin(), here.log_nu.end()) - here.log_nu.begin();
  Values whole(set.size());
  for (Index i = 0; i < set.size(); ++i) whole[i] = amplitude(set, here.log_nu, i, top);

  const Index steps = steps_per_node * length(rules[0]);
  CostMatrix::Trial lowest = matrix.lowered(whole, steps);
  if (const Values rival = rival_basin(matrix, set, here, top); !rival.empty()) {
    if (CostMatrix::Trial other = matrix.lowered(rival, steps); other.cost < lowest.cost) lowest = std::move(other);
  }
  Finding found{std::max(0.0, matrix.lowered(whole, 0).cost - lowest.cost),
                std::pow(dot(whole, lowest.psi), 2) / (dot(whole, whole) * dot(lowest.psi, lowest.psi))};

  for (Index i = 0; i < set.size(); ++i) lowest.psi[i] = std::abs(lowest.psi[i]) * std::exp(set.log_density[i] / 2);
  const Index peak = std::max_element(lowest.psi.begin(), lowest.psi.end()) - lowest.psi.begin();
  const auto point = set.points.begin() + peak * model.dimension;
  if (here.log_nu[peak] < here.log_nu[top] - depth)
    found.empty = Well{{point, point + model.dimension}, Well::trial_widths()[1]};
  return found;
}

/// By the first rank, whose LAPACK may round in its own way.
Finding cheapest_crowd(const Subject& subject, ResidualEvaluator& evaluator, const AxisRules& rules) {
  const Index d = subject.model.dimension;
  const PointSet set = points_of(rules);
  evaluator.batch().set_points(set.points);
  ResidualEvaluator::Pointwise here = evaluator.pointwise();
  add_newcomers(subject.model, set.points, evaluator.moments(), here.log_nu, here.hjb);
  const Ranks& ranks = subject.ansatz.device().ranks();
  const bool is_finite = std::isfinite(dot(here.log_nu, here.hjb));
  const Finding own = ranks.is_root() && is_finite ? compare_basins(subject.model, rules, set, here) : Finding{};
  Values numbers = own.empty ? own.empty->centre : Values(d);
  numbers.insert(numbers.end(), {own.empty ? own.empty->width : 0, own.saving, own.overlap});
  ranks.broadcast(numbers);
  Finding found{numbers[d + 1], numbers[d + 2], std::pow(static_cast<double>(set.size()), -2 / static_cast<double>(d))};
  if (numbers[d] > 0) found.empty = Well{{numbers.begin(), numbers.begin() + d}, numbers[d]};
  return found;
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
      return {last.saving, last.empty, last.overlap > alike ? std::optional(doubt) : std::nullopt};
  }
  // A grid makes any well in which ν has not its true shape seem deeper, and then sends the whole crowd there.
  const Finding& last = grids.back();
  if (!(grids[0].overlap + grids[1].overlap + last.overlap < apart)) return {last.saving, last.empty};
  const double saving = extrapolated(grids[1], last);
  const double doubt = std::abs(saving - extrapolated(grids[0], grids[1])) / 2;
  if (!std::isfinite(saving + doubt)) return {last.saving, last.empty};
  return {std::max(0.0, saving + doubt), saving > 0 ? last.empty : std::nullopt};
}

}  // namespace ergomf
