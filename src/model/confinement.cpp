#include "model/confinement.hpp"

#include <algorithm>
#include <cmath>

#include "expression/calculus.hpp"
#include "expression/tape.hpp"
#include "support/host_random.hpp"
#include "support/minimise.hpp"

namespace ergomf {
namespace {

using Values = std::vector<double>;

// The line is scanned on nodes in geometric progression, so that no scale is assumed.
constexpr double nearest_node = 1e-12;
constexpr double farthest_node = 1e12;
constexpr double node_ratio = 1.05;
constexpr double ceiling = 1e100;  // Of a potential, so that sums stay finite.

Exprs constants(Graph& graph, const Values& values) {
  Exprs all;
  for (const double value : values) all.push_back(graph.constant(value));
  return all;
}

/// With ν = ψ², λ is the least eigenvalue of −(2κ²/b0²) Δ + U, where U = V + f + k + |b|²/(2 b0²) + κ div b / b0².
/// The crowd stands at z.
Expr ground_state_potential(const Model& model) {
  const Dynamics& dynamics = model.dynamics;
  const Exprs b = dynamics.velocity();
  const Expr holding = (0.5 * model.graph().dot(b, b) + dynamics.typical_diffusion * divergence(b, model.x()));
  Substitution state{{model.m(), model.graph().constant(1)}};
  for (const Expr y : model.costate()) state.emplace_back(y, model.graph().constant(0));
  for (Index j = 0; j < length(model.moments); ++j)
    state.emplace_back(model.s()[j], model.transposed(model.moments[j]));
  return substitute(model.local_hamiltonian() + model.effective_kernel() + holding / dynamics.mobility, state);
}

Values find_centre(const Model& model, Expr potential) {
  constexpr Index evaluations = 2000;
  const Expr alone = substitute(potential, paired(model.z(), model.x()));
  Exprs outputs = gradient(alone, model.x());
  outputs.push_back(alone);
  const HostFunction function(outputs, model.x());
  const auto evaluate = [&](std::span<const double> x, std::span<double> slope) {
    Values inside(x.begin(), x.end());
    model.domain.project(inside);
    const Values found = function(inside);
    std::copy(found.begin(), found.end() - 1, slope.begin());
    return found.back();
  };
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
    const double value = minimise(evaluate, x, std::max(0.1, std::abs(distance) / 10), evaluations);
    if (!best.empty() && !(value < least - 1e-9 * std::abs(least)) && std::isfinite(least)) continue;
    least = value;
    best = x;
  }
  model.domain.project(best);
  return best;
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

}  // namespace

Confinement find_confinement(const Model& original) {
  const Model model = original.copy();
  Graph& graph = model.graph();
  const Expr potential = ground_state_potential(model);
  Confinement found{find_centre(model, potential), {}, {}};
  const Exprs centre = constants(graph, found.centre);
  const Expr beside_crowd = substitute(potential, paired(model.z(), centre));
  const Values nodes = offsets();
  std::vector<Axis> axes = model.domain.axes();
  for (Index j = 0; j < model.dimension && !found.open_axis; ++j) {
    if (axes[j].kind != Axis::Kind::space) continue;
    const Expr offset = graph.variable(Symbol::row);
    Substitution line = paired(model.x(), centre);
    const double kappa = *substitute(model.dynamics.diffusion[j], line).constant();
    line[j].second = centre[j] + offset;
    Values along = HostFunction({substitute(beside_crowd, line)}, {offset})(nodes);
    for (double& value : along) value = value < ceiling ? std::max(value, -ceiling) : ceiling;
    const auto [below, above] = GroundState(nodes, along, 2 * kappa * kappa / model.dynamics.mobility).support();
    axes[j] = {Axis::Kind::space, found.centre[j] + below, found.centre[j] + above};
    if (!(std::max({-below, above, std::abs(found.centre[j])}) < farthest_node / 100)) found.open_axis = j;
  }
  found.domain = Domain(axes);
  return found;
}

}  // namespace ergomf
