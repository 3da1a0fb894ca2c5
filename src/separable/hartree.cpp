#include "separable/hartree.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "separable/axis_classes.hpp"
#include "separable/axis_split.hpp"
#include "separable/line_solver.hpp"

namespace ergomf {
namespace {

/// A prime: each axis takes its quantiles in the order of a lattice, on which few waves have a mean.
constexpr Index companion_count = 31;
/// The quantiles that stand for a line's density, to each companion.
constexpr Index fineness = 9;
/// There may be more sweeps where the lines are few.
constexpr Index least_sweeps = 4;
constexpr Index line_solves = 40;
/// A start need be no better: of log ν across a cell, and of the width of ν from one sweep to the next.
constexpr double resolution = 0.3;
constexpr double settled = 0.01;

using Quantiles = std::vector<double>;

constexpr Index quantile_count = fineness * companion_count;

Quantiles even_quantiles() {
  Quantiles levels(quantile_count);
  for (Index k = 0; k < quantile_count; ++k) levels[k] = (static_cast<double>(k) + 0.5) / quantile_count;
  return levels;
}

/// Of the mixture in which the second density has that share.
Quantiles mixture(const Quantiles& first, const Quantiles& second, double share) {
  Quantiles mixed;
  double mass = 0;
  for (auto a = first.begin(), b = second.begin(); length(mixed) < quantile_count;) {
    const bool takes_first = b == second.end() || (a != first.end() && *a < *b);
    const double place = takes_first ? *a++ : *b++;
    mass += takes_first ? 1 - share : share;
    if (mass > static_cast<double>(mixed.size()) + 0.499) mixed.push_back(place);
  }
  return mixed;
}

/// The interval of a `space` axis is about so many deviations of an agent's density.
constexpr double deviations = 16;
/// In such intervals: where a fence about a line's centre begins to rise, and the widest density that it has not
/// shaped. Other wells get starts of their own, and without a fence the mesh would go to ripples that are far away.
constexpr double fence_radius = 16;
constexpr double widest_density = 6;

/// The velocity, for each unit of distance, that holds a Gaussian of that deviation.
double pull_on(const Axis& axis, double diffusion) {
  return axis.kind == Axis::Kind::space ? diffusion * std::pow(deviations / axis.length(), 2) : 0;
}

/// A problem on the same axis whose density is that Gaussian, or is flat.
LineProblem oscillator(LineProblem problem, double centre, double diffusion) {
  Graph graph;
  const Exprs inputs = graph.variables(Symbol::row, 2);
  const Expr potential = square(pull_on(problem.axis, diffusion) * (inputs[0] - centre)) / (2 * problem.mobility);
  problem.formulas = Formulas(
      {potential, graph.constant(0), graph.constant(diffusion), -problem.mobility / 2 * square(inputs[1]), potential});
  return problem;
}

void add_cost(Exprs& parts, Expr cost) {
  for (const Index part : {LineProblem::potential, LineProblem::guide}) parts[part] = parts[part] + cost;
}

Quantiles quantiles_of(const LineSolver& solver) {
  ProductState own{{}, {{}, {0}}};
  solver.tabulate(1, own.value, own.log_density);
  Quantiles found = even_quantiles();
  own.log_density.from_unit(found);
  return found;
}

class Sweeps {
 public:
  Sweeps(const AxisSplit& split, std::span<const double> point, bool spread) : split_(split), spread_(spread) {
    const Index d = split.model().dimension;
    const std::vector<double>& frame = split.frame();
    const std::vector<Index> classes = classify_axes(split.model());
    std::map<std::pair<Index, Index>, Index> known;
    for (Index j = 0; j < d; ++j) {
      const Axis& axis = split.model().domain[j];
      double centre = frame.empty() ? point[j] : 0;
      for (Index k = 0; k < d && !frame.empty(); ++k) centre += frame[j * d + k] * point[k];
      Quantiles start(quantile_count, centre);
      if (spread && axis.kind != Axis::Kind::space) {
        start = even_quantiles();
        for (double& level : start) level = axis.from_unit(level);
      }
      // Sites that are alike, and begin alike, stay so. A well may be far narrower than the axis.
      constexpr double places = 1e5;
      const std::pair key{frame.empty() ? classes[j] : j, std::llround(places * start[0] / axis.length())};
      const auto [entry, is_new] = known.try_emplace(key, length(lines_));
      if (is_new) lines_.push_back({j, centre, start});
      state_.value.line_of_axis.push_back(entry->second);
      // Powers of a primitive root, so that no two of 15 axes in a row have the same multiple, or its negative.
      multiples_.push_back(multiples_.empty() ? 1 : 3 * multiples_.back() % companion_count);
    }
    state_.value.frame = frame;
    state_.log_density = state_.value;
  }

  /// Returns how far the quantiles moved, in widths.
  double sweep() {
    double change = 0;
    for (Line& line : lines_) {
      const LineProblem problem = split_.problem(line.axis, parts_of(line));
      // Some axes are held only through the others, as a position is through its velocity.
      if (!solve(line, problem))
        solve(line, oscillator(problem, line.centre, split_.model().dynamics.typical_diffusion));
      const Quantiles found = quantiles_of(*line.solver);
      double own_change = 0;
      double along_last = 0;
      for (Index k = 0; k < quantile_count; ++k) {
        const double miss = (found[k] - line.quantiles[k]) / (found.back() - found.front());
        own_change += std::abs(miss) / quantile_count;
        along_last += miss * std::exchange(line.misses[k], miss);
      }
      change = std::max(change, own_change);
      // A line that repels its like swings, unless its steps are short.
      line.share = along_last < 0 ? line.share / 2 : std::min(1.0, 1.2 * line.share);
      line.quantiles = mixture(line.quantiles, found, line.share);
    }
    return change;
  }

  Index most_sweeps() const { return std::max(least_sweeps, line_solves / length(lines_)); }

  ProductState finish() {
    for (Line& line : lines_) {
      refine(line);
      if (!spread_) keep_to_well(line);
      line.solver->tabulate(split_.model().dynamics.value_scale(), state_.value, state_.log_density);
    }
    return state_;
  }

 private:
  struct Line {
    Index axis;
    double centre;
    Quantiles quantiles;
    Quantiles misses = Quantiles(quantile_count, 0);  ///< Of the last sweep.
    double share = 1;
    std::optional<LineSolver> solver{};
  };

  static bool solve(Line& line, const LineProblem& problem) {
    line.solver.emplace(problem, std::span<const double>(), resolution);
    line.solver->adapt();
    line.solver->trim();
    line.solver->solve({});
    if (line.solver->escapes()) return false;
    const Quantiles found = quantiles_of(*line.solver);
    return found.back() - found.front() < widest_density * problem.axis.length() &&
           std::abs(found[quantile_count / 2] - line.centre) < fence_radius * problem.axis.length();
  }

  Exprs parts_of(const Line& line) const {
    const Dynamics& dynamics = split_.model().dynamics;
    const Axis& axis = split_.model().domain[line.axis];
    Exprs parts = split_.line(line.axis, companions());
    const Expr offset = (parts[0].graph->variable(Symbol::row) - line.centre) / (fence_radius * axis.length());
    const double energy = dynamics.typical_diffusion * pull_on(axis, dynamics.typical_diffusion) / dynamics.mobility;
    if (energy > 0) add_cost(parts, energy * square(square(square(offset))));
    return parts;
  }

  static void refine(Line& line) {
    for (Index halving = 0; halving < 3; ++halving) {
      line.solver->halve();
      line.solver->solve({});
    }
  }

  /// A line's temperature holds the density to that of the drift alone, so it cannot rank two wells whose levels differ
  /// by less than that times their difference in log ν. If it has left the well at its centre, it gets that benefit of
  /// the doubt.
  void keep_to_well(Line& line) const {
    constexpr double least_depth = 3;
    constexpr double margin = 3;
    const Axis& axis = split_.model().domain[line.axis];
    ProductState own{{}, {{}, {0}}};
    line.solver->tabulate(1, own.value, own.log_density);
    const LineDesign& table = own.log_density;
    const auto top = std::ranges::max_element(table.values);
    const double way = axis.offset(table.nodes[top - table.values.begin()], line.centre);
    const auto level = [&](double share) { return table.table()(0, axis.project(line.centre + share * way)).value; };
    const double depth = *top - level(0);
    if (!(depth > least_depth && level(0) > std::min({level(0.25), level(0.5), level(0.75)}))) return;
    Exprs parts = parts_of(line);
    const Expr offset = parts[0].graph->variable(Symbol::row) - line.centre;
    const Expr distance =
        axis.is_periodic() ? sin(axis.wavenumber() / 2 * offset) / std::sin(axis.wavenumber() / 2 * way) : offset / way;
    // It is all but flat within the well.
    add_cost(parts, margin * line.solver->temperature() * depth * (1 - exp(-square(square(2 * distance)))));
    Line held{line.axis, line.centre, line.quantiles};
    if (!solve(held, split_.problem(line.axis, parts))) return;
    refine(held);
    line = std::move(held);
  }

  /// The first is the median of every axis, and the others mirror each other about it in pairs.
  std::vector<double> companions() const {
    std::vector<double> points;
    for (Index k = 0; k < companion_count; ++k) {
      for (Index j = 0; j < length(multiples_); ++j)
        points.push_back(
            lines_[state_.value.line_of_axis[j]]
                .quantiles[(k * multiples_[j] + companion_count / 2) % companion_count * fineness + fineness / 2]);
    }
    return points;
  }

  const AxisSplit& split_;
  bool spread_;
  std::vector<Line> lines_;
  std::vector<Index> multiples_;
  ProductState state_;
};

}  // namespace

ProductState self_consistent_product(const Model& model, std::span<const double> point, bool spread) {
  const AxisSplit split(model);
  Sweeps sweeps(split, point, spread);
  for (Index sweep = 0; sweep < sweeps.most_sweeps(); ++sweep) {
    if (sweeps.sweep() < settled) break;
  }
  return sweeps.finish();
}

}  // namespace ergomf
