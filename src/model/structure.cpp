#include "model/structure.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <map>
#include <numeric>
#include <unordered_map>

#include "expression/calculus.hpp"
#include "expression/tape.hpp"
#include "model/features.hpp"
#include "model/probe.hpp"
#include "support/host_random.hpp"

namespace ergomf {
namespace {

/// The expression with each operation that can hide a term in a small region replaced by one that cannot. Sites that
/// agree on it agree by the form of their terms, and not by the luck of a few states.
Expr exposed(Expr f) {
  Graph& graph = *f.graph;
  std::unordered_map<NodeId, Expr> image;
  for (const NodeId id : graph.reachable({&f, 1})) {
    const Node node = graph[id];
    if (arity(node.op) == 0) {
      image[id] = {&graph, id};
      continue;
    }
    const Expr a = image[node.a];
    const Expr b = image[node.b];
    const auto mark = static_cast<double>(node.op);
    const auto wave = [&](Expr u) { return 2 + sin(u + mark); };
    switch (node.op) {
      case Op::add:
      case Op::subtract:
      case Op::multiply:
      case Op::sin:
      case Op::cos: image[id] = graph.apply(node.op, a, b); break;
      case Op::abs: image[id] = cos(a); break;
      case Op::min:
      case Op::max: image[id] = wave(a) * wave(b); break;
      default: image[id] = arity(node.op) == 1 ? wave(a) : wave(a) * wave(b + 1);
    }
  }
  return image[f.id];
}

/// One number that depends on every part of the model. The drift enters as B·y, so it moves with its coordinate.
Expr fingerprint(const Model& model) {
  Exprs parts{model.potential,
              model.in_log_density(model.coupling),
              model.kernel,
              model.dynamics.drift_potential,
              model.in_log_density(model.dynamics.kinetic),
              model.in_log_density(model.graph().dot(model.dynamics.drift, model.costate())),
              model.graph().dot(model.dynamics.diffusion, model.z())};
  append(parts, model.moments);
  append(parts, model.observables);
  HostRandom random(3);
  for (Expr& part : parts) part = random.uniform(1, 2) * part;
  // An interval in the whole space is a guess at where the crowd is, and no part of the model.
  std::map<std::tuple<Axis::Kind, double, double>, double> marks;
  Exprs shapes;
  for (const Axis& axis : model.domain.axes()) {
    const bool is_open = axis.kind == Axis::Kind::space;
    const std::tuple shape{axis.kind, is_open ? 0 : axis.lower, is_open ? 0 : axis.upper};
    shapes.push_back(model.graph().constant(marks.try_emplace(shape, marks.size()).first->second));
  }
  return exposed(model.graph().sum(parts)) + model.graph().dot(shapes, model.costate());
}

/// What a site sees: the terms that hold it, at one state that is rotated round the ring to put the site first.
std::vector<double> site_signatures(const Model& model, const Probe& probe, Expr whole) {
  const Index d = model.dimension;
  const std::vector<double> state = probe.state(0);
  std::vector<double> signatures(d, 0);
  // d terms that each hold d sites would take d³ operations. Past a second's worth, no two sites count as alike.
  Index operations_left = 100'000'000;
  for (const Expr term : additive_terms(whole)) {
    Exprs inputs;
    std::set<Index> sites;
    for (const NodeId id : model.graph().reachable({&term, 1})) {
      const Node node = model.graph()[id];
      if (node.op != Op::variable) continue;
      inputs.push_back({&model.graph(), id});
      if (node.symbol() <= Symbol::costate) sites.insert(node.b);
    }
    if (sites.empty()) continue;
    if ((operations_left -= length(sites) * length(inputs)) < 0) {
      std::iota(signatures.begin(), signatures.end(), 0);
      break;
    }
    std::vector<double> points;
    for (const Index site : sites) {
      for (const Expr input : inputs) {
        const Node node = input.node();
        const auto kind = static_cast<Index>(node.symbol());
        points.push_back(
            state[node.symbol() <= Symbol::costate ? kind * d + wrap(node.b - site, d) : 3 * d + kind - 3 + node.b]);
      }
    }
    const std::vector<double> values = HostFunction({term}, inputs)(points);
    auto value = values.begin();
    for (const Index site : sites) signatures[site] += *value++;
  }
  return signatures;
}

template <class Key>
std::vector<Index> numbered(const std::vector<Key>& keys) {
  std::map<Key, Index> numbers;
  std::vector<Index> result(keys.size());
  for (std::size_t i = 0; i < keys.size(); ++i) result[i] = numbers.try_emplace(keys[i], length(numbers)).first->second;
  return result;
}

std::vector<Index> cluster(const std::vector<double>& values) {
  std::vector<double> sorted = values;
  std::replace_if(
      sorted.begin(), sorted.end(), [](double value) { return !std::isfinite(value); }, 0.0);
  std::sort(sorted.begin(), sorted.end());
  const double tolerance = 1e-11 * std::max(-sorted.front(), sorted.back());
  sorted.erase(std::unique(sorted.begin(), sorted.end(), [&](double a, double b) { return b - a <= tolerance; }),
               sorted.end());
  std::vector<Index> keys(values.size());
  for (std::size_t i = 0; i < values.size(); ++i) {
    keys[i] = std::upper_bound(sorted.begin(), sorted.end(), values[i]) - sorted.begin();
  }
  return numbered(keys);
}

/// Splits classes whose neighbours differ.
std::vector<Index> refine(const Structure& structure, const std::vector<Index>& classes) {
  const Index d = structure.dimension;
  std::vector<std::set<std::pair<Index, Index>>> views(d);
  for (Index site = 0; site < d; ++site) {
    views[site].emplace(0, classes[site]);
    for (const Index step : structure.steps[site]) {
      views[site].emplace(step, classes[wrap(site + step, d)]);
      views[wrap(site + step, d)].emplace(-step, classes[site]);
    }
  }
  return numbered(views);
}

bool is_exchangeable(const Model& model, const Probe& probe, Expr whole) {
  const Index d = model.dimension;
  const HostFunction function({whole}, probe.variables());
  const double rounding = 1e-12 * probe.magnitude(whole);
  // A rotation and one swap generate every permutation.
  for (const Index moved : {d, std::min<Index>(2, d)}) {
    for (Index which = 0; which < 3; ++which) {
      std::vector<double> state = probe.state(which);
      const double before = function(state)[0];
      for (const auto first : {state.begin(), state.begin() + d, state.begin() + 2 * d})
        std::rotate(first, first + 1, first + moved);
      if (!(std::abs(function(state)[0] - before) <= rounding)) return false;
    }
  }
  return true;
}

}  // namespace

FourierMode in_ring_order(const FourierMode& wave, Index dimension) {
  Index first = 0;
  Index widest = wave.front().first + dimension - wave.back().first;
  for (Index k = 1; k < length(wave); ++k) {
    if (wave[k].first - wave[k - 1].first <= widest) continue;
    widest = wave[k].first - wave[k - 1].first;
    first = k;
  }
  FourierMode result = wave;
  std::rotate(result.begin(), result.begin() + first, result.end());
  return result;
}

std::set<Index> Structure::all_steps() const {
  std::set<Index> all;
  for (const std::set<Index>& some : steps) all.insert(some.begin(), some.end());
  return all;
}

std::string Structure::describe() const {
  const std::set<Index> all = all_steps();
  const std::string sites = exchangeable       ? "exchangeable coordinates"
                            : class_count == 1 ? "a ring of equal sites"
                                               : fmt::format("{} classes of site", class_count);
  if (all.empty()) return sites + ", no term joins two";
  if (all.size() > 6) return sites + ", joined at many distances";
  return fmt::format("{}, joined at distance {}", sites, fmt::join(all, ", "));
}

Structure analyse_structure(const Model& original) {
  const Model model = original.copy();
  const Index d = model.dimension;
  Structure structure;
  structure.dimension = d;
  structure.interaction = analyse_interaction(model);
  structure.waves = spectrum(model);
  structure.steps.resize(d);
  structure.relative = model.domain.is_regular_torus() && !structure.interaction.present && !structure.waves.empty();
  for (const FourierMode& wave : structure.waves) {
    const FourierMode ring = in_ring_order(wave, d);
    Index total = ring[0].second;
    for (Index k = 1; k < length(ring); ++k) {
      structure.steps[ring[k - 1].first].insert(wrap(ring[k].first - ring[k - 1].first, d));
      total += ring[k].second;
    }
    structure.relative = structure.relative && total == 0;
  }

  const Features features = find_features(model);
  Exprs arguments = features.switches;
  for (const Features::Gate& gate : features.gates) arguments.push_back(gate.argument);
  for (const Expr g : arguments)
    structure.widest_feature = std::max(structure.widest_feature, length(indices_in(g, Symbol::x)));

  const Probe probe(model);
  const Expr whole = fingerprint(model);
  structure.exchangeable = is_exchangeable(model, probe, whole);
  structure.site_class.assign(d, 0);
  if (!structure.exchangeable) structure.site_class = cluster(site_signatures(model, probe, whole));
  const auto count = [&] { return 1 + *std::max_element(structure.site_class.begin(), structure.site_class.end()); };
  if (count() > 1) structure.site_class = refine(structure, structure.site_class);
  structure.class_count = count();
  return structure;
}

}  // namespace ergomf
