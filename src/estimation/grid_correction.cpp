#include "estimation/grid_correction.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <tuple>
#include <utility>

#include "device/cpu/band_matrix.hpp"
#include "expression/calculus.hpp"

namespace ergomf {

namespace {

using Values = std::vector<double>;
using Rules = std::vector<std::vector<QuadratureNode>>;

/// Finite volumes about the nodes of a product rule, weighted by ν.
class WeightedGrid {
 public:
  struct Edge {
    Index from, to;
    double conductance;
  };

  WeightedGrid(const Domain& domain, const Rules& rules, const Values& log_nu) : rules_(rules), domain_(domain) {
    constexpr double depth = 300;  // Of log ν. Below it, products would underflow.
    const double top = *std::max_element(log_nu.begin(), log_nu.end());
    const Index width = length(rules[0]);
    Values nu;
    for (Index i = 0; i < length(log_nu); ++i) {
      nu.push_back(std::exp(std::max(log_nu[i] - top, -depth)));
      masses.push_back(nu[i] * rules[0][i % width].weight * rules[1][i / width].weight);
    }
    const double total = std::accumulate(masses.begin(), masses.end(), 0.0);
    log_mass = top + std::log(total);
    for (Index i = 0; i < length(masses); ++i) {
      masses[i] /= total;
      const std::array at{i % width, i / width};
      for (const Index j : {0, 1}) {
        const Index next = (at[j] + 1) % length(rules[j]);
        if (next == 0 && !domain[j].is_periodic()) continue;
        const Index other = i + (next - at[j]) * (j == 0 ? 1 : width);
        const double gap = rules[j][next].point - rules[j][at[j]].point + (next == 0 ? domain[j].length() : 0);
        edges.push_back({i, other, std::sqrt(nu[i] * nu[other]) * rules[1 - j][at[1 - j]].weight / (gap * total)});
      }
    }
  }

  /// A node's row in the matrix. Round a torus, the lines are taken from both ends in turn, which keeps the band
  /// narrow.
  Index row(Index node) const {
    const Index width = length(rules_[0]);
    const Index lines = length(rules_[1]);
    const Index line = node / width;
    return node % width + width * (!domain_[1].is_periodic() ? line
                                   : 2 * line < lines        ? 2 * line
                                                             : 2 * (lines - line) - 1);
  }
  Index reach() const { return length(rules_[0]) * (domain_[1].is_periodic() ? 2 : 1); }
  double mean(const Values& f) const { return std::inner_product(masses.begin(), masses.end(), f.begin(), 0.0); }

  double log_mass;
  Values masses;  ///< They sum to 1.
  std::vector<Edge> edges;

 private:
  const Rules& rules_;
  const Domain& domain_;
};

/// F and ∂F/∂log ν, from x and log ν.
HostFunction coupling_of(const Model& original) {
  const Model model = original.copy();
  const Expr f = model.in_log_density(model.coupling);
  const Expr whole = model.kind == Kind::game ? f : f + derivative(f, model.m());
  Exprs inputs = model.x();
  inputs.push_back(model.m());
  return {{whole, derivative(whole, model.m())}, inputs};
}

class DefectCorrection {
 public:
  DefectCorrection(const Model& model, Rules rules, Values points, ResidualEvaluator::Pointwise here)
      : model_(model),
        rules_(std::move(rules)),
        coupling_(coupling_of(model)),
        points_(std::move(points)),
        log_nu_(std::move(here.log_nu)),
        residual_(std::move(here.hjb)),
        stiffness_(model.dynamics.value_scale() * model.dynamics.typical_diffusion) {}

  /// The changes in λ and in a planner's cost, and the last step's change in λ. NaN if it fails.
  Values run(double aim) {
    constexpr Index most_steps = 6;
    constexpr double largest_step = 0.1;  // The root mean square of the change in log ν.
                                          // The evaluator had ν normalised on other points.
    move(WeightedGrid(model_.domain, rules_, log_nu_), coupling_terms(), Values(log_nu_.size(), 0));
    const double first = WeightedGrid(model_.domain, rules_, log_nu_).mean(residual_);
    Values figures{0, 0, NAN};

    for (Index count = 0; count < most_steps && !(count > 1 && figures[2] < aim); ++count) {
      const WeightedGrid grid(model_.domain, rules_, log_nu_);
      const Values terms = coupling_terms();
      Values change;
      const double lambda = linearised(grid, terms, change) - first;
      if (!std::isfinite(lambda)) return {NAN, NAN, NAN};
      double squares = 0;
      for (Index i = 0; i < length(change); ++i) {
        squares += grid.masses[i] * change[i] * change[i];
        figures[1] += grid.masses[i] * change[i] * residual_[i] / 2;
      }
      if (!(squares < largest_step * largest_step)) return {NAN, NAN, NAN};
      figures[2] = std::abs(lambda - std::exchange(figures[0], lambda));
      move(grid, terms, change);
    }
    return figures;
  }

 private:
  Values coupling_terms() const {
    Values states;
    for (Index i = 0; i < length(log_nu_); ++i)
      states.insert(states.end(), {points_[2 * i], points_[2 * i + 1], log_nu_[i]});
    return coupling_(states);
  }

  /// Solves A δ = λ − r with ∫ δ ν = 0, for λ and the change δ in log ν. A δ = δ ∂F/∂log ν − (κ²/b0²) ∇·(ν∇δ)/ν.
  double linearised(const WeightedGrid& grid, const Values& terms, Values& change) const {
    constexpr double least_rate = 1e-8;  // Of diffusion's. With no coupling, A is singular without it.
    const Index n = length(residual_);
    const double shift = least_rate * model_.dynamics.value_scale() * model_.diffusion_gap();
    const double mean = grid.mean(residual_);
    BandMatrix matrix(n, grid.reach());
    Values sides(2 * n);
    for (Index i = 0; i < n; ++i) {
      if (!(terms[2 * i + 1] >= 0)) return NAN;
      const Index row = grid.row(i);
      matrix(row, row) = grid.masses[i] * (terms[2 * i + 1] + shift);
      sides[row] = grid.masses[i] * (mean - residual_[i]);
      sides[n + row] = grid.masses[i];
    }
    for (const auto& [from, to, conductance] : grid.edges) {
      for (const Index end : {from, to}) matrix(grid.row(end), grid.row(end)) += stiffness_ * conductance;
      matrix(grid.row(from), grid.row(to)) -= stiffness_ * conductance;
    }
    if (!matrix.solve(sides)) return NAN;
    Values response(n);
    change.resize(n);
    for (Index i = 0; i < n; ++i)
      std::tie(change[i], response[i]) = std::pair{sides[grid.row(i)], sides[n + grid.row(i)]};
    const double rise = -grid.mean(change) / grid.mean(response);
    for (Index i = 0; i < n; ++i) change[i] += rise * response[i];
    return mean + rise;
  }

  void move(const WeightedGrid& grid, const Values& before, Values change) {
    constexpr double longest = 2;  // Where ν is nil, the networks may be far off.
    double mass = 0;
    for (Index i = 0; i < length(change); ++i)
      mass += grid.masses[i] * std::expm1(change[i] = std::clamp(change[i], -longest, longest));
    for (Index i = 0; i < length(change); ++i) log_nu_[i] += change[i] - std::log1p(mass) - grid.log_mass;
    const Values after = coupling_terms();
    for (Index i = 0; i < length(change); ++i) residual_[i] += after[2 * i] - before[2 * i];
    for (const auto& [from, to, conductance] : grid.edges) {
      const double half = (change[to] - change[from]) / 2;
      residual_[from] -= 2 * stiffness_ * conductance / grid.masses[from] * std::expm1(half);
      residual_[to] -= 2 * stiffness_ * conductance / grid.masses[to] * std::expm1(-half);
    }
  }

  const Model& model_;
  Rules rules_;
  HostFunction coupling_;
  Values points_, log_nu_, residual_;
  double stiffness_;
};

}  // namespace

std::optional<GridCorrection> correct_on_grid(const Subject& subject, ResidualEvaluator& evaluator, double lambda,
                                              Poll poll) {
  // A residual has up to twice the networks' frequencies, and differences need a few nodes to each wave.
  constexpr double nodes_per_root_of_parameters = 4;
  constexpr double least_nodes = 64;
  constexpr double most_nodes = 300;  // Along each axis. The matrix then takes 400 MB.
  constexpr double finer = 1.4;
  constexpr double share_of_tolerance = 0.05;
  const Model& model = subject.model;
  if (model.dimension != 2 || subject.ansatz.network_count() > 1 || !model.moments.empty() || !model.kernel.is_zero())
    return std::nullopt;
  const auto nodes = std::llround(std::clamp(nodes_per_root_of_parameters * std::sqrt(subject.ansatz.parameter_count()),
                                             least_nodes, most_nodes / finer));
  Quadrature rule = subject.quadrature.value_or(Quadrature{{{}, {}}, {0, 0}});
  for (Index& count : rule.nodes_per_axis) count = std::max<Index>(count, nodes);
  const Rules largest = rule.rules(model.domain, finer);
  if (static_cast<double>(length(largest[0]) * length(largest[0]) * length(largest[1])) > 2 * std::pow(most_nodes, 3))
    return std::nullopt;

  const Ranks& ranks = subject.ansatz.device().ranks();
  const double aim = share_of_tolerance * subject.plan.allowed_error(lambda);
  std::vector<Values> runs;
  for (const double factor : {1.0, finer}) {
    poll();
    const PointSet set = rule.points(model.domain, factor);
    evaluator.batch().set_points(set.points, set.log_density);
    ResidualEvaluator::Pointwise here = evaluator.pointwise();
    Values& figures = runs.emplace_back(3);
    if (ranks.is_root())
      figures = DefectCorrection(model, rule.rules(model.domain, factor), set.points, std::move(here)).run(aim);
    ranks.broadcast(figures);

    if (!std::isfinite(figures[0] + figures[1])) return std::nullopt;
  }
  // The grid's error is of second order, so the change between these two is as large as what is left.
  return GridCorrection{runs[1][0], runs[1][model.kind == Kind::game ? 0 : 1], std::abs(runs[1][0] - runs[0][0]),
                        runs[1][2]};
}

}  // namespace ergomf
