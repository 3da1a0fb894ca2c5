#include "survey/confinement.hpp"

#include <algorithm>
#include <cmath>

#include "expression/calculus.hpp"
#include "expression/tape.hpp"
#include "support/cancellation.hpp"
#include "support/host_random.hpp"
#include "support/minimise.hpp"
#include "survey/effective_potential.hpp"
#include "survey/survey.hpp"

namespace ergomf {
namespace {

using Values = std::vector<double>;

// The line is scanned on nodes in geometric progression, so that no scale is assumed.
constexpr double nearest_node = 1e-12;
constexpr double farthest_node = 1e12;
constexpr double far = 1e-4 * farthest_node;
constexpr double node_ratio = 1.05;
constexpr double ceiling = 1e100;  // Of a potential, so that sums stay finite.

Exprs constants(Graph& graph, const Values& values) {
  Exprs all;
  for (const double value : values) all.push_back(graph.constant(value));
  return all;
}

/// Local minima of a function of x, with no bounds along `space` axes.
class Descent {
 public:
  /// The function may also read z.
  Descent(const Model& model, Expr f) : domain_(model.domain), function_(outputs(model, f), inputs(model)) {}

  double run(Values& x, const Values& z, double first_step) const {
    constexpr Index evaluations = 2000;
    const auto evaluate = [&](std::span<const double> point, std::span<double> slope) {
      Values state(point.begin(), point.end());
      domain_.project(state);
      state.insert(state.end(), z.begin(), z.end());
      const Values found = function_(state);
      std::copy(found.begin(), found.end() - 1, slope.begin());
      return found.back();
    };
    const double value = minimise(evaluate, x, first_step, evaluations);
    domain_.project(x);
    return value;
  }

 private:
  static Exprs outputs(const Model& model, Expr f) {
    Exprs all = gradient(f, model.x());
    all.push_back(f);
    return all;
  }
  static Exprs inputs(const Model& model) {
    Exprs all = model.x();
    append(all, model.z());
    return all;
  }

  const Domain& domain_;
  HostFunction function_;
};

bool is_far(const Values& x) {
  return !std::all_of(x.begin(), x.end(), [](double coordinate) { return std::abs(coordinate) < far; });
}

/// Where each agent would stay if all others stood there, by damped best responses.
Values find_equilibrium(const Model& model, Expr potential) {
  constexpr Index rounds = 100;
  const Descent descent(model, potential);
  Values crowd(model.dimension, 0);
  model.domain.project(crowd);
  for (Index round = 0; round < rounds && !is_far(crowd); ++round) {
    Values response = crowd;
    descent.run(response, crowd, 0.1);
    for (Index j = 0; j < model.dimension; ++j) crowd[j] += model.domain[j].offset(response[j], crowd[j]) / 2;
  }
  return crowd;
}

/// Where a population that stands still in one point pays least. A game may have no such place.
Values find_centre(const Model& model, Expr potential) {
  const Descent descent(model, substitute(potential, paired(model.z(), model.x())));
  // A well that is bounded has no slope from afar, so starts are tried at several distances.
  HostRandom random(6);
  Values best;
  double least = INFINITY;
  for (const double distance : {0.0, 1.0, -1.0, 10.0, -10.0, 100.0, -100.0}) {
    Values x(model.dimension);
    for (Index j = 0; j < model.dimension; ++j) {
      const Axis& axis = model.domain[j];
      x[j] = axis.kind == Axis::Kind::space ? distance * random.uniform(0.5, 1) : axis.from_unit(random.uniform());
    }
    const double value = descent.run(x, Values(model.dimension, 0), std::max(0.1, std::abs(distance) / 10));
    if (!best.empty() && !(value < least - 1e-9 * std::abs(least)) && std::isfinite(least)) continue;
    least = value;
    best = x;
  }
  return is_far(best) && uses(potential, Symbol::z) ? find_equilibrium(model, potential) : best;
}

/// −a ψ'' + U ψ = λ ψ by finite volumes, in Riccati's form, which loses nothing to the spread of the scales.
class GroundState {
 public:
  GroundState(Values nodes, Values potential, double stiffness)
      : nodes_(std::move(nodes)), potential_(std::move(potential)), stiffness_(stiffness) {
    const double bottom = *std::min_element(potential_.begin(), potential_.end());
    for (double& value : potential_) value -= bottom;
    double low = -std::log(ceiling);
    for (double high = -low; high - low > 1e-10;) {
      const double middle = (low + high) / 2;
      (growth(std::exp(middle), true).size() == nodes_.size() ? low : high) = middle;
    }
    eigenvalue_ = std::exp(low);
  }

  /// Above the least value of the potential.
  double eigenvalue() const { return eigenvalue_; }

  /// The nodes on either side at which log ψ² has fallen by the depth.
  std::pair<double, double> support() const {
    const Index bottom = std::min_element(potential_.begin(), potential_.end()) - potential_.begin();
    const auto cells_within = [&](bool forward) {
      Values gains = growth(eigenvalue_, forward);
      const Index from = forward ? bottom : length(nodes_) - 1 - bottom;
      gains.resize(std::max(length(gains), from + 1), 0);
      Index cells = 0;
      for (double fall = 0; cells < from && fall < confinement_depth; ++cells) fall += 2 * gains[from - cells];
      return cells;
    };
    return {nodes_[bottom - cells_within(true)], nodes_[bottom + cells_within(false)]};
  }

 private:
  /// What log ψ gains on the way to each node from one end, for as long as ψ stays positive.
  Values growth(double lambda, bool forward) const {
    const Index count = length(nodes_);
    const auto at = [&](Index i) { return forward ? i : count - 1 - i; };
    Values gains{0};
    double flux = 0;  // a ψ'/ψ.
    for (Index i = 0; i + 1 < count; ++i) {
      const double h = std::abs(nodes_[at(i + 1)] - nodes_[at(i)]);
      flux += (potential_[at(i)] - lambda) * std::abs(nodes_[at(i + 1)] - nodes_[at(std::max<Index>(0, i - 1))]) / 2;
      if (i == 0) flux += stiffness_ / h;
      const double ratio = 1 + h * flux / stiffness_;
      if (!(ratio > 0)) break;
      // Over a cell that is long against the decay, ψ grows by exp(h √(U/a)), which the scheme understates.
      gains.push_back(std::max(std::log(ratio), h * std::sqrt(std::max(0.0, potential_[at(i)] - lambda) / stiffness_)));
      flux /= ratio;
    }
    return gains;
  }

  Values nodes_, potential_;
  double stiffness_;
  double eigenvalue_ = 0;
};

Values offsets() {
  Values all{0};
  for (double distance = nearest_node; distance < farthest_node; distance *= node_ratio)
    all.insert(all.end(), {distance, -distance});
  std::sort(all.begin(), all.end());
  return all;
}

/// From the ground states on the lines through a centre. It adds their eigenvalues to the level.
Confinement about(const Values& point, const Model& model, Expr potential, double& level) {
  constexpr double provisional_reach = 16;
  Graph& graph = model.graph();
  Confinement found{.centre = point};
  const Exprs centre = constants(graph, point);
  level = *substitute(potential, paired(model.x(), centre)).constant();
  // Only the terms that read an axis vary along it.
  std::vector<Exprs> terms(model.dimension);
  for (const Expr term : additive_terms(potential)) {
    for (const Index j : indices_in(term, Symbol::x)) terms[j].push_back(term);
  }
  const Values nodes = offsets();
  std::vector<Axis> axes = model.domain.axes();
  for (Index j = 0; j < model.dimension; ++j) {
    cancellation_point();
    if (axes[j].kind != Axis::Kind::space) continue;
    const Expr offset = graph.variable(Symbol::row);
    Substitution line = paired(model.x(), centre);
    const double kappa = *substitute(model.dynamics.diffusion[j], line).constant();
    line[j].second = centre[j] + offset;
    Values along = HostFunction({substitute(graph.sum(terms[j]), line)}, {offset})(nodes);
    for (double& value : along) value = value < ceiling ? std::max(value, -ceiling) : ceiling;
    const GroundState ground(nodes, along, 2 * kappa * kappa / model.dynamics.mobility);
    const auto [below, above] = ground.support();
    level += ground.eigenvalue();
    axes[j] = {Axis::Kind::space, point[j] + below, point[j] + above};
    if (std::max({-below, above, std::abs(point[j])}) < far) continue;
    found.open_axis = found.open_axis.value_or(j);
    axes[j] = {Axis::Kind::space, -provisional_reach, provisional_reach};
  }
  found.domain = Domain(axes);
  return found;
}

}  // namespace

Confinement find_confinement(const Model& original) {
  Model model = original.copy();
  const Expr potential = effective_potential(model);
  const Values centre = find_centre(model, potential);
  const Expr beside_crowd = substitute(potential, paired(model.z(), constants(model.graph(), centre)));
  double level = 0;
  Confinement found = about(centre, model, beside_crowd, level);
  model.domain = found.domain;
  Confinement first = found;
  const Survey survey = survey_below(level, beside_crowd, model);
  std::optional<Values> abyss;
  for (const Survey::Minimum& well : survey.minima) {
    if (Survey::is_at_infinity(well.point, model.domain)) {
      abyss = abyss.value_or(well.point);
    } else if (found.open_axis) {
      first = found = about(well.point, model, beside_crowd, level);
    } else {
      // Another well gets as much room as the first.
      std::vector<Axis> axes = found.domain.axes();
      for (Index j = 0; j < model.dimension; ++j) {
        if (axes[j].kind != Axis::Kind::space) continue;
        const double room = std::min(first.centre[j] - first.domain[j].lower, first.domain[j].upper - first.centre[j]);
        axes[j].lower = std::min(axes[j].lower, well.point[j] - room);
        axes[j].upper = std::max(axes[j].upper, well.point[j] + room);
      }
      found.domain = Domain(axes);
    }
  }
  found.abyss = is_far(centre) ? std::optional(centre) : abyss;
  return found;
}

}  // namespace ergomf
