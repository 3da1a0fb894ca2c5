#include "model/features.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <set>
#include <unordered_map>

#include "expression/calculus.hpp"
#include "model/local_descent.hpp"
#include "support/host_random.hpp"

namespace ergomf {
namespace {

using Values = std::vector<double>;

struct Dependence {
  bool on_others = false;  ///< On any variable but x.
  Index coordinate = -1;   ///< The last one seen.
  bool several = false;
  bool affine = true;

  bool is_field() const { return !on_others && coordinate >= 0; }
};

Dependence dependence_of(const Node& node, const Dependence& a, const Dependence& b) {
  const bool scales = node.op == Op::multiply && (a.coordinate < 0 || b.coordinate < 0);
  return {a.on_others || b.on_others, std::max(a.coordinate, b.coordinate),
          a.several || b.several || (a.coordinate >= 0 && b.coordinate >= 0 && a.coordinate != b.coordinate),
          a.affine && b.affine && (scales || node.op == Op::add || node.op == Op::subtract)};
}

}  // namespace

Features find_features(const Model& model) {
  Graph& graph = model.graph();
  Features found;
  std::unordered_map<NodeId, Dependence> depends;
  std::set<std::pair<NodeId, int>> seen;
  const auto is_new = [&](Expr f, int kind) { return seen.emplace(f.id, kind).second; };
  for (const NodeId id : graph.reachable(model.fields())) {
    const Node node = graph[id];
    if (arity(node.op) == 0) {
      const bool is_x = node.op == Op::variable && node.symbol() == Symbol::x;
      depends[id] = {node.op == Op::variable && !is_x, is_x ? node.b : -1};
      continue;
    }
    const Dependence own = depends[id] = dependence_of(node, depends[node.a], depends[node.b]);
    const Expr a{&graph, node.a};
    const Expr b{&graph, node.b};
    const auto add_switch = [&](Expr g) {
      if (is_new(g, 0)) found.switches.push_back(g);
    };
    const auto add_gate = [&](Expr g) {
      if (depends[g.id].is_field() && is_new(g, 1)) found.gates.push_back({g, node.op});
    };
    const bool of_field = depends[node.a].is_field();
    if ((node.op == Op::abs || node.op == Op::if_positive) && of_field) add_switch(a);
    if (node.op == Op::floor && of_field) add_switch(sin(std::numbers::pi * a));
    if ((node.op == Op::min || node.op == Op::max) && own.is_field()) add_switch(a - b);
    if (node.op == Op::exp || node.op == Op::tanh || node.op == Op::erf || node.op == Op::atan || node.op == Op::log ||
        node.op == Op::sqrt || node.op == Op::power)
      add_gate(a);
    if (node.op == Op::log_add_exp && own.is_field() && is_new(a - b, 1)) found.gates.push_back({a - b, Op::tanh});
    if (node.op == Op::divide) add_gate(b);
    const bool curves = arity(node.op) == 1 || node.a == node.b || node.op == Op::power;
    if (curves && of_field && depends[node.a].affine && depends[node.a].several && is_new(a, 2))
      found.ridges.push_back(a);
  }
  return found;
}

Landmarks find_landmarks(const Model& original) {
  // Each descent costs some hundred gradients, so their number falls as the model grows.
  constexpr Index operations = 300'000;
  constexpr Index most_descents = 96;
  constexpr Index starts_per_gate = 3;
  constexpr Index most_minima = 8;
  constexpr double same_place = 1e-4;  // Of an axis.

  const Model model = original.copy();
  const Index d = model.dimension;
  const Features features = find_features(model);
  const Index descents =
      std::clamp<Index>(operations / length(model.graph().reachable(model.fields())), 2, most_descents);
  HostRandom random(7);
  const auto anywhere = [&] {
    Values x = random.uniforms(d, 0, 1);
    model.domain.from_unit(x);
    return x;
  };
  const auto holds = [&](const Values& points, const Values& x) {
    for (Index first = 0; first < length(points); first += d) {
      Index j = 0;
      while (j < d && std::abs(points[first + j] - x[j]) < same_place * model.domain[j].length()) ++j;
      if (j == d) return true;
    }
    return false;
  };

  Exprs arguments = features.switches;
  for (const Features::Gate& gate : features.gates) arguments.insert(arguments.begin(), gate.argument);
  Values extremes;
  for (Index k = 0; k < std::min(length(arguments), descents / 2); ++k) {
    for (const double sign : {-1, 1}) {
      const LocalDescent descent(model.domain, sign * arguments[k]);
      for (Index start = 0; start < starts_per_gate; ++start) {
        Values x = anywhere();
        descent.run(x);
        if (!holds(extremes, x)) extremes.insert(extremes.end(), x.begin(), x.end());
      }
    }
  }

  const LocalDescent descent(
      model.domain, model.potential - model.dynamics.drift_potential * model.diffusion_gap() / model.dynamics.mobility);
  std::vector<std::pair<double, Values>> minima;
  for (Index k = 0; k < length(extremes) / d + descents / 4 + 1; ++k) {
    Values x = k * d < length(extremes) ? Values(extremes.begin() + k * d, extremes.begin() + (k + 1) * d) : anywhere();
    const double value = descent.run(x);
    if (std::isfinite(value)) minima.emplace_back(value, std::move(x));
  }
  std::stable_sort(minima.begin(), minima.end(), [](const auto& a, const auto& b) { return a.first < b.first; });
  Landmarks landmarks;
  for (const auto& [value, x] : minima) {
    if (landmarks.minima == most_minima || holds(landmarks.points, x)) continue;
    landmarks.points.insert(landmarks.points.end(), x.begin(), x.end());
    ++landmarks.minima;
  }
  landmarks.points.insert(landmarks.points.end(), extremes.begin(), extremes.end());
  return landmarks;
}

}  // namespace ergomf
