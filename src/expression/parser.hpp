#pragma once

#include <map>
#include <string>
#include <string_view>

#include "expression/graph.hpp"
#include "expression/parameters.hpp"

namespace ergomf {

/// The names that an expression may use, beside pi and the functions.
struct Scope {
  Index dimension = 1;
  Parameters parameters;
  std::map<std::string, Expr> scalars;
  /// These have d components, and an index wraps round.
  std::map<std::string, Symbol> vectors;
  /// Without an index, such a name means the scalar of that name.
  std::map<std::string, Exprs> lists;
};

/// Throws InputError, showing the place.
Expr parse_expression(Graph& graph, std::string_view text, const Scope& scope);

/// The expression once for each value 1..d of the index.
Exprs parse_components(Graph& graph, std::string_view text, const Scope& scope, const std::string& index);

/// Whether a parameter, a moment or an index may not have this name. The list never grows, so that old files keep
/// their meaning: a name that the user gives hides any other that is built in.
bool is_reserved(const std::string& name);

}  // namespace ergomf
