#pragma once

#include <cmath>

#include "expression/calculus.hpp"
#include "expression/parser.hpp"
#include "expression/tape.hpp"

namespace ergomf::testing {

/// x, the number C = 1.5, the list w[i] = 1 + sin(i)/2 and the table J[i, j] = 10 i + j of two rows.
inline Scope scope_of(Index dimension) {
  Scope scope{dimension, {}, {}, {{"x", Symbol::x}}};
  scope.parameters.define("C", {1.5});
  Array w;
  for (Index i = 1; i <= dimension; ++i) w.items.push_back({1 + std::sin(static_cast<double>(i)) / 2});
  scope.parameters.define("w", w);
  scope.parameters.define("J", {{}, {{{}, {{11}, {12}, {13}}}, {{}, {{21}, {22}, {23}}}}});
  return scope;
}

inline double value_of(const std::string& text, const std::vector<double>& x = {2, 3, 5}) {
  Graph graph;
  const Expr f = parse_expression(graph, text, scope_of(length(x)));
  return HostFunction({f}, graph.variables(Symbol::x, length(x)))(x)[0];
}

}  // namespace ergomf::testing
