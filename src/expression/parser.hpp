#pragma once

#include <map>
#include <string>
#include <string_view>

#include "expression/graph.hpp"

namespace ergomf {

/// The names that an expression may use, beside pi and the functions.
struct Scope {
  Index dimension = 1;
  std::map<std::string, double> numbers;
  std::map<std::string, Expr> scalars;
  std::map<std::string, Symbol> vectors;
};

/// Throws InputError, showing the place.
Expr parse_expression(Graph& graph, std::string_view text, const Scope& scope);

/// The expression once for each value 1..d of the index.
Exprs parse_components(Graph& graph, std::string_view text, const Scope& scope, const std::string& index);

/// Whether the language itself gives this name a meaning.
bool is_reserved(const std::string& name);

}  // namespace ergomf
