#include "expression/calculus.hpp"

#include <algorithm>
#include <map>
#include <numbers>
#include <stdexcept>

#include "expression/node_map.hpp"

namespace ergomf {
namespace {

using NodeValues = NodeMap<Expr>;

/// A root has no finite slope at 0. It gets 0 there, as |u| does.
Expr root_slope(Expr base, Expr slope) { return base.bounds().lower > 0 ? slope : if_positive(base, slope); }

Expr power_slope(Expr base, Expr exponent) {
  const Expr slope = exponent * pow(base, exponent - 1);
  const double n = exponent.constant().value_or(1);
  return n > 0 && n < 1 ? root_slope(base, slope) : slope;
}

/// factor · ∂f/∂(its first or second operand). A zero in the chain rule wins against an overflow or an undefined value:
/// it comes from a function that has flattened out, or from a branch that is not taken.
Expr chain(Expr f, bool second, Expr factor) {
  if (factor.is_zero()) return factor;
  Graph& graph = *f.graph;
  const Expr a = f.first();
  const Expr b = f.second();
  const auto times = [&](Expr slope) { return guarded_product(factor, slope); };
  // At a tie of min or max, the second operand takes the whole derivative.
  const auto where_first_wins = [&](Expr margin) { return second ? 1 - is_positive(margin) : is_positive(margin); };
  switch (f.node().op) {
    case Op::sin: return times(cos(a));
    case Op::cos: return guarded_product(-factor, sin(a));
    case Op::tan: return times(1 + square(f));
    case Op::atan: return times(1 / (1 + square(a)));
    case Op::erf: return 2 * std::numbers::inv_sqrtpi * times(exp(-square(a)));
    case Op::exp: return times(f);
    case Op::log: return times(1 / a);
    case Op::sqrt: return 0.5 * times(root_slope(a, 1 / f));
    case Op::tanh: return times(1 - square(f));
    case Op::abs: return times(is_positive(a) - is_positive(-a));
    case Op::floor: return graph.constant(0);
    case Op::add: return factor;
    case Op::subtract: return second ? -factor : factor;
    case Op::multiply:
    case Op::guarded_multiply: return times(second ? a : b);
    case Op::divide: return guarded_product(second ? -times(f) : factor, 1 / b);
    case Op::power: return times(second ? guarded_product(f, log(a)) : power_slope(a, b));
    case Op::min: return if_positive(where_first_wins(b - a), factor);
    case Op::max: return if_positive(where_first_wins(a - b), factor);
    case Op::log_add_exp: return times(exp((second ? b : a) - f));
    case Op::if_positive: return second ? if_positive(a, factor) : graph.constant(0);
    default: throw std::logic_error("an operation without a derivative");
  }
}

}  // namespace

Exprs gradient(Expr f, std::span<const Expr> variables) { return pull_back({f}, {f.graph->constant(1)}, variables); }

Exprs pull_back(const Exprs& outputs, const Exprs& weights, std::span<const Expr> variables) {
  Graph& graph = *outputs[0].graph;
  const Expr zero = graph.constant(0);
  const Expr one = graph.constant(1);
  NodeValues adjoint(outputs, zero);
  NodeValues varies(outputs, zero);
  for (const Expr variable : variables) {
    if (varies.contains(variable.id)) varies[variable.id] = one;
  }
  for (const NodeId id : varies.ids()) {
    const Node node = graph[id];
    if (arity(node.op) > 0 && (varies[node.a] == one || varies[node.b] == one)) varies[id] = one;
  }
  for (std::size_t k = 0; k < outputs.size(); ++k) adjoint[outputs[k].id] = adjoint[outputs[k].id] + weights[k];
  for (auto id = adjoint.ids().rbegin(); id != adjoint.ids().rend(); ++id) {
    const Node node = graph[*id];
    for (int operand = 0; operand < arity(node.op); ++operand) {
      const NodeId target = operand == 0 ? node.a : node.b;
      if (varies[target] == one) adjoint[target] = adjoint[target] + chain({&graph, *id}, operand == 1, adjoint[*id]);
    }
  }
  Exprs result;
  for (const Expr variable : variables) result.push_back(adjoint.contains(variable.id) ? adjoint[variable.id] : zero);
  return result;
}

Expr derivative(Expr f, Expr variable) {
  Graph& graph = *f.graph;
  const Expr zero = graph.constant(0);
  NodeValues tangent({f}, zero);
  for (const NodeId id : tangent.ids()) {
    const Node node = graph[id];
    if (id == variable.id) tangent[id] = graph.constant(1);
    for (int operand = 0; operand < arity(node.op); ++operand) {
      const Expr inner = tangent[operand == 0 ? node.a : node.b];
      if (inner != zero) tangent[id] = tangent[id] + chain({&graph, id}, operand == 1, inner);
    }
  }
  return tangent[f.id];
}

Expr divergence(std::span<const Expr> field, std::span<const Expr> variables) {
  Exprs terms;
  for (std::size_t i = 0; i < field.size(); ++i) terms.push_back(derivative(field[i], variables[i]));
  return variables[0].graph->sum(terms);
}

Expr substitute(Expr f, const Substitution& replacements) {
  Graph& graph = *f.graph;
  NodeValues image({f}, Expr{});
  for (const auto& [variable, value] : replacements) {
    if (image.contains(variable.id)) image[variable.id] = value;
  }
  for (const NodeId id : image.ids()) {
    const Node node = graph[id];
    if (image[id].graph != nullptr) continue;
    image[id] = arity(node.op) == 0 ? Expr{&graph, id} : graph.apply(node.op, image[node.a], image[node.b]);
  }
  return image[f.id];
}

Expr copied_into(Graph& graph, Expr f) {
  NodeValues image({f}, Expr{});
  for (const NodeId id : image.ids()) {
    const Node node = (*f.graph)[id];
    image[id] = node.op == Op::constant   ? graph.constant(node.value)
                : node.op == Op::variable ? graph.variable(node.symbol(), node.b)
                                          : graph.apply(node.op, image[node.a], image[node.b]);
  }
  return image[f.id];
}

Substitution paired(std::span<const Expr> variables, std::span<const Expr> values) {
  Substitution result;
  for (std::size_t i = 0; i < variables.size(); ++i) result.emplace_back(variables[i], values[i]);
  return result;
}

std::vector<Index> indices_in(Expr f, Symbol symbol) {
  std::vector<Index> indices;
  for (const NodeId id : f.graph->reachable({&f, 1})) {
    const Node node = (*f.graph)[id];
    if (node.op == Op::variable && node.symbol() == symbol) indices.push_back(node.b);
  }
  std::sort(indices.begin(), indices.end());
  return indices;
}

Exprs additive_terms(Expr f) {
  Exprs terms;
  std::map<NodeId, double> pending{{f.id, 1}};
  while (!pending.empty()) {
    const auto [id, factor] = *pending.rbegin();
    pending.erase(id);
    const Expr term{f.graph, id};
    const Node node = term.node();
    if (node.op == Op::add || node.op == Op::subtract) {
      pending[node.a] += factor;
      pending[node.b] += node.op == Op::add ? factor : -factor;
    } else if (node.op == Op::multiply && term.first().constant()) {
      pending[node.b] += factor * *term.first().constant();
    } else if (factor != 0) {
      terms.push_back(factor * term);
    }
  }
  return terms;
}

std::vector<Index> axes_read_by(Expr f, Index dimension) {
  std::vector<Index> axes = indices_in(f, Symbol::x);
  for (const Index j : indices_in(f, Symbol::costate)) axes.push_back(j % dimension);
  std::sort(axes.begin(), axes.end());
  axes.erase(std::unique(axes.begin(), axes.end()), axes.end());
  return axes;
}

Exprs terms_by_axis(Expr f, Index dimension) {
  Exprs terms;
  for (const Expr term : additive_terms(f)) {
    const bool is_product = term.node().op == Op::multiply && axes_read_by(term, dimension).size() > 1;
    const bool first_is_free = is_product && axes_read_by(term.first(), dimension).empty();
    if (!first_is_free && !(is_product && axes_read_by(term.second(), dimension).empty())) {
      terms.push_back(term);
      continue;
    }
    for (const Expr inner : terms_by_axis(first_is_free ? term.second() : term.first(), dimension))
      terms.push_back((first_is_free ? term.first() : term.second()) * inner);
  }
  return terms;
}

}  // namespace ergomf
