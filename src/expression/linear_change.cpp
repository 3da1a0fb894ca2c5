#include "expression/linear_change.hpp"

#include <algorithm>
#include <cmath>

#include "expression/calculus.hpp"
#include "expression/node_map.hpp"

namespace ergomf {
namespace {

/// An eigenvector is good to this, unless its eigenvalue is all but repeated.
constexpr double rounding = 1e-11;

NodeMap<int> degrees_of(Expr f, Symbol symbol) {
  NodeMap<int> degrees({f}, 0);
  for (const NodeId id : degrees.ids()) {
    const Node node = (*f.graph)[id];
    if (arity(node.op) == 0) {
      degrees[id] = node.op == Op::variable && node.symbol() == symbol ? 1 : 0;
      continue;
    }
    const int a = degrees[node.a];
    const int b = degrees[node.b];
    degrees[id] = node.op == Op::add || node.op == Op::subtract ? std::max(a, b)
                  : node.op == Op::multiply                     ? std::min(3, a + b)
                  : a + b == 0                                  ? 0
                                                                : 3;
  }
  return degrees;
}

/// The polynomial of degree 2 at most, from its Taylor coefficients at 0. Nothing changes if those are not numbers.
Expr multiplied_out(Expr f, const Exprs& x) {
  Graph& graph = *f.graph;
  const Substitution origin = paired(x, Exprs(x.size(), graph.constant(0)));
  const Exprs slopes = gradient(f, x);
  std::vector<std::pair<double, Expr>> linear, quadratic;
  for (Index i = 0; i < length(x); ++i) {
    const std::optional<double> slope = substitute(slopes[i], origin).constant();
    if (!slope) return f;
    linear.emplace_back(*slope, x[i]);
    const Exprs bends = gradient(slopes[i], std::span(x).first(i + 1));
    for (Index j = 0; j <= i; ++j) {
      const std::optional<double> bend = bends[j].constant();
      if (!bend) return f;
      if (*bend != 0) quadratic.emplace_back(*bend / (i == j ? 2 : 1), x[i] * x[j]);
    }
  }
  Exprs terms{substitute(f, origin)};
  for (const auto* part : {&linear, &quadratic}) {
    double largest = 0;
    for (const auto& entry : *part) largest = std::max(largest, std::abs(entry.first));
    for (const auto& [factor, monomial] : *part) {
      if (std::abs(factor) > rounding * largest ||
          (monomial.node().op == Op::multiply && monomial.first() == monomial.second()))
        terms.push_back(factor * monomial);
    }
  }
  return graph.sum(terms);
}

}  // namespace

int low_degree(Expr f, Symbol symbol) { return degrees_of(f, symbol)[f.id]; }

Expr in_frame(Expr f, std::span<const double> frame, const Exprs& x) {
  Graph& graph = *f.graph;
  Exprs images;
  for (Index j = 0; j < length(x); ++j) {
    Exprs terms;
    for (Index k = 0; k < length(x); ++k) terms.push_back(frame[k * length(x) + j] * x[k]);
    images.push_back(graph.sum(terms));
  }
  const Expr turned = substitute(f, paired(x, images));
  // Each affine operand of a node that is not affine.
  NodeMap<int> degrees = degrees_of(turned, Symbol::x);
  Substitution forms;
  for (const NodeId id : degrees.ids()) {
    if (degrees[id] < 2) continue;
    for (const NodeId operand : {graph[id].a, graph[id].b}) {
      if (std::exchange(degrees[operand], degrees[operand] == 1 ? -1 : degrees[operand]) == 1)
        forms.emplace_back(Expr{&graph, operand}, multiplied_out({&graph, operand}, x));
    }
  }
  // A quadratic term that still joins axes may do so only until it is added to the others.
  Exprs terms = additive_terms(substitute(turned, forms));
  const auto joint = std::stable_partition(terms.begin(), terms.end(), [](Expr term) {
    return low_degree(term, Symbol::x) > 2 || indices_in(term, Symbol::x).size() < 2;
  });
  return graph.sum({terms.begin(), joint}) + multiplied_out(graph.sum({joint, terms.end()}), x);
}

}  // namespace ergomf
