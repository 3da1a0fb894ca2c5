#include "expression/separation.hpp"

#include <algorithm>
#include <map>

namespace ergomf {
namespace {

/// The inner factors of a term, in ascending order, so that like terms meet.
using Monomial = std::vector<NodeId>;
/// The outer factor of each.
using Terms = std::map<Monomial, Expr>;

void add_to(Terms& terms, const Monomial& monomial, Expr factor) {
  const auto [entry, added] = terms.try_emplace(monomial, factor);
  if (!added) entry->second = entry->second + factor;
}

Expr expression_of(const Monomial& monomial, Graph& graph) {
  Exprs factors;
  for (const NodeId id : monomial) factors.push_back({&graph, id});
  return graph.product(factors);
}

Terms product(const Terms& a, const Terms& b) {
  Terms terms;
  for (const auto& [left, first] : a) {
    for (const auto& [right, second] : b) {
      Monomial both;
      std::merge(left.begin(), left.end(), right.begin(), right.end(), std::back_inserter(both));
      add_to(terms, both, first * second);
    }
  }
  return terms;
}

/// exp, sin or cos of an outer part plus an inner one.
std::optional<Terms> addition_theorem(Op op, const Terms& argument, Graph& graph) {
  Expr u = graph.constant(0);
  Expr v = u;
  for (const auto& [monomial, factor] : argument) {
    if (monomial.empty()) {
      u = factor;
    } else if (factor.constant()) {
      v = v + factor * expression_of(monomial, graph);
    } else {
      return std::nullopt;
    }
  }
  if (op == Op::exp) return Terms{{{exp(v).id}, exp(u)}};
  // With v = −w, both factors are functions of one expression where the argument is a difference of like parts.
  const bool negative = v.node().op == Op::multiply && v.first().constant().value_or(0) < 0;
  const Expr w = negative ? -v : v;
  const double sign = negative ? -1 : 1;
  Terms terms;
  add_to(terms, {cos(w).id}, op == Op::sin ? sin(u) : cos(u));
  add_to(terms, {sin(w).id}, op == Op::sin ? sign * cos(u) : -sign * sin(u));
  return terms;
}

std::optional<Terms> combine(Op op, Terms a, const Terms& b, Graph& graph) {
  switch (op) {
    case Op::add:
    case Op::subtract:
      for (const auto& [monomial, factor] : b) add_to(a, monomial, op == Op::add ? factor : -factor);
      return a;
    case Op::multiply: return product(a, b);
    case Op::divide: {
      if (b.size() != 1) return std::nullopt;
      const auto& [monomial, factor] = *b.begin();
      return product(a, {{{(1 / expression_of(monomial, graph)).id}, 1 / factor}});
    }
    case Op::exp:
    case Op::sin:
    case Op::cos: return addition_theorem(op, a, graph);
    default: return std::nullopt;
  }
}

}  // namespace

std::optional<Separation> separate(Expr f, Symbol inner, Index most) {
  Graph& graph = *f.graph;
  struct Part {
    bool has_inner = false;
    bool has_outer = false;
    Terms terms;
  };
  std::map<NodeId, Part> parts;
  for (const NodeId id : graph.reachable({&f, 1})) {
    const Node node = graph[id];
    Part& part = parts[id];
    if (node.op == Op::variable) (node.symbol() == inner ? part.has_inner : part.has_outer) = true;
    if (arity(node.op) > 0) {
      part.has_inner = parts[node.a].has_inner || parts[node.b].has_inner;
      part.has_outer = parts[node.a].has_outer || parts[node.b].has_outer;
    }
    const bool is_multiple = node.op == Op::multiply && graph[node.a].op == Op::constant;
    if (!part.has_inner) {
      part.terms = {{{}, {&graph, id}}};
    } else if (!part.has_outer && !is_multiple) {
      part.terms = {{{id}, graph.constant(1)}};
    } else {
      std::optional<Terms> terms = combine(node.op, parts[node.a].terms, parts[node.b].terms, graph);
      if (!terms || length(*terms) > most) return std::nullopt;
      part.terms = std::move(*terms);
    }
  }
  Separation separation;
  for (const auto& [monomial, factor] : parts[f.id].terms) {
    separation.outer.push_back(factor);
    separation.inner.push_back(expression_of(monomial, graph));
  }
  return separation;
}

}  // namespace ergomf
