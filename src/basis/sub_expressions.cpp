#include "basis/sub_expressions.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <map>

#include "expression/calculus.hpp"
#include "expression/linear_change.hpp"
#include "expression/node_map.hpp"
#include "model/smoothness.hpp"

namespace ergomf {
namespace {

/// What is known of a node, from its operands.
struct Outline {
  std::uint64_t hash = 0;  ///< The same for nodes that differ only in their axes, within a class.
  Index axis = -1;         ///< One that it reads.
  bool joins_axes = false;
  bool reads_others = false;
};

std::uint64_t mixed(std::uint64_t a, std::uint64_t b) {
  return (std::rotl(a, 23) ^ b ^ (b >> 31U)) * 0x9E3779B97F4A7C15ULL + 1;
}

NodeMap<Outline> shapes_of(const Exprs& roots, std::span<const Index> class_of_axis) {
  NodeMap<Outline> shapes(roots);
  for (const NodeId id : shapes.ids()) {
    const Node node = (*roots[0].graph)[id];
    if (node.op == Op::constant) {
      shapes[id] = {mixed(1, std::bit_cast<std::uint64_t>(node.value))};
    } else if (node.op == Op::variable) {
      const bool is_x = node.symbol() == Symbol::x;
      shapes[id] = {mixed(2, is_x ? class_of_axis[node.b] : -1), is_x ? node.b : -1, false, !is_x};
    } else {
      const Outline a = shapes[node.a];
      const Outline b = shapes[node.b];
      const bool commutes = node.op == Op::add || node.op == Op::multiply;
      const auto op = static_cast<std::uint64_t>(node.op);
      shapes[id] = {commutes ? mixed(op, a.hash + b.hash) : mixed(mixed(op, a.hash), b.hash), std::max(a.axis, b.axis),
                    a.joins_axes || b.joins_axes || (a.axis >= 0 && b.axis >= 0 && a.axis != b.axis),
                    a.reads_others || b.reads_others};
    }
  }
  return shapes;
}

/// A pole in p puts a point mass into its Laplacian, which no sample sees.
bool has_pole(Expr f, const Sample& sample) {
  constexpr double near = 1e-2;  // Of the usual size of a denominator.
  const std::vector<NodeId> parts = f.graph->reachable({&f, 1});
  return std::any_of(parts.begin(), parts.end(), [&](NodeId id) {
    const Expr part{f.graph, id};
    const Op op = part.node().op;
    if (op == Op::tan) return true;
    if (op != Op::divide && op != Op::log && !(op == Op::power && part.second().bounds().lower < 0)) return false;
    const Expr base = op == Op::divide ? part.second() : part.first();
    if (op == Op::log && base.node().op == Op::add && base.bounds().lower >= 0 &&
        base.first().node().op != Op::constant && !base.bounds().finite)
      return false;  // A sum of exponentials.
    const std::vector<double> seen = sample.values({abs(base)});
    return !(std::max(base.bounds().lower, -base.bounds().upper) > near * seen.front());
  });
}

/// A term that is all but nil on the sample may be huge beside it, and nothing would hold its coefficient.
bool has_outliers(const Exprs& alike, const Sample& sample) {
  constexpr double most_ratio = 40;  // Of the whole range to that of the middle four fifths.
  const std::vector<double> seen = sample.values(alike);
  return !(seen.back() - seen.front() < most_ratio * (seen[seen.size() * 9 / 10] - seen[seen.size() / 10]));
}

bool is_periodic(Expr f, const Model& model, const Sample& sample) {
  for (const Index j : indices_in(f, Symbol::x)) {
    if (!model.domain[j].is_periodic()) continue;
    const Expr change = substitute(f, {{model.x(j), model.x(j) + model.domain[j].length()}}) - f;
    if (!(sample.largest({change}) <= 1e-9 * sample.largest({f}))) return false;
  }
  return true;
}

/// x itself, but for a layer at each wall across which its slope falls to 0.
Expr levelled(Expr x, const Axis& axis) {
  const double layer = axis.length() / 4;
  const auto lag = [&](Expr distance) { return distance * square(max(1 - distance / layer, 0)); };
  return x - lag(x - axis.lower) + lag(axis.upper - x);
}

}  // namespace

Expr flat_at_walls(Expr f, const Model& model, const Sample& sample) {
  Substitution levelling;
  for (const Index j : indices_in(f, Symbol::x)) {
    const Axis& axis = model.domain[j];
    if (axis.kind != Axis::Kind::box) continue;
    const Expr slope = derivative(f, model.x(j));
    const auto at = [&](double wall) { return abs(substitute(slope, {{model.x(j), model.graph().constant(wall)}})); };
    if (!(sample.largest({at(axis.lower) + at(axis.upper)}) <= 1e-9 * sample.largest({slope})))
      levelling.emplace_back(model.x(j), levelled(model.x(j), axis));
  }
  return substitute(f, levelling);
}

std::vector<FeatureClass> find_feature_classes(const Model& model, std::span<const Index> class_of_axis,
                                               const Sample& sample) {
  Graph& graph = model.graph();
  Exprs roots = model.fields();
  std::map<NodeId, bool> found;  // Whether each is an argument.
  const auto add_terms = [&](Expr sum) {
    for (const Expr term : additive_terms(sum)) {
      const bool is_multiple = term.node().op == Op::multiply && term.first().constant();
      found.try_emplace(is_multiple ? term.second().id : term.id, false);
    }
  };
  for (const Expr root : roots) add_terms(root);
  for (const NodeId id : graph.reachable(roots)) {
    const Node node = graph[id];
    const Expr first{&graph, node.a};
    if (node.op == Op::min || node.op == Op::max || node.op == Op::abs || node.op == Op::if_positive) {
      for (const NodeId operand : {node.a, node.b}) add_terms({&graph, operand});
    } else if (node.op == Op::sin || node.op == Op::cos) {
      for (const Expr wave : {sin(first), cos(first)}) found.try_emplace(roots.emplace_back(wave).id, false);
      if (low_degree(first, Symbol::x) > 1) found[node.a] = true;
    } else if (arity(node.op) == 1 || (arity(node.op) == 2 && (node.a == node.b || node.op == Op::power))) {
      found.try_emplace(id, false);
      found[node.a] = true;
    } else if (node.op == Op::divide) {
      found[node.b] = true;
    } else if (node.op == Op::multiply && !first.constant()) {
      found.try_emplace(id, false);
    }
  }
  NodeMap<Outline> shapes = shapes_of(roots, class_of_axis);
  std::vector<FeatureClass> classes;
  std::map<std::pair<std::uint64_t, bool>, Index> places;
  for (const auto& [id, is_argument] : found) {
    if (!shapes.contains(id) || shapes[id].axis < 0 || shapes[id].reads_others) continue;
    // Of one axis, the lines and their terms hold any smooth function roughly, and the model's own may fit exactly.
    if (!shapes[id].joins_axes && (is_argument || graph[id].op == Op::multiply || graph[id].op == Op::variable))
      continue;
    const auto [entry, is_new] = places.try_emplace({shapes[id].hash, is_argument}, length(classes));
    if (is_new) classes.push_back({{}, is_argument});
    classes[entry->second].members.push_back({&graph, id});
  }
  std::erase_if(classes, [&](const FeatureClass& own) {
    const Expr first = own.members[0];
    return !is_periodic(first, model, sample) || has_pole(first, sample) || has_outliers(own.members, sample) ||
           !is_smooth(first, model);
  });
  // The simplest come first. Levelling makes one far less so.
  std::vector<std::pair<Index, FeatureClass>> ranked;
  for (FeatureClass& own : classes) {
    for (Expr& member : own.members) member = flat_at_walls(member, model, sample);
    ranked.emplace_back(own.is_argument ? 0 : graph.reachable({own.members.data(), 1}).size(), std::move(own));
  }
  std::stable_sort(ranked.begin(), ranked.end(), [](const auto& a, const auto& b) { return a.first < b.first; });
  for (Index k = 0; k < length(ranked); ++k) classes[k] = std::move(ranked[k].second);
  return classes;
}

}  // namespace ergomf
