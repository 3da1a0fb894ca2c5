#include "expression/parser.hpp"

#include <algorithm>
#include <array>

#include "expression/expander.hpp"
#include "expression/overflow.hpp"
#include "support/error.hpp"

namespace ergomf {
namespace {

Exprs parse(Graph& graph, std::string_view text, const Scope& scope, const std::string& index, Index copies) {
  try {
    const Syntax tree = parse_syntax(text);
    return without_overflow(Expander(graph, scope).expand_each(tree, index, {1, copies + 1}));
  } catch (const SyntaxError& error) {
    throw InputError(explain(error, text));
  }
}

}  // namespace

Expr parse_expression(Graph& graph, std::string_view text, const Scope& scope) {
  return parse(graph, text, scope, "", 1)[0];
}

Exprs parse_components(Graph& graph, std::string_view text, const Scope& scope, const std::string& index) {
  return parse(graph, text, scope, index, scope.dimension);
}

bool is_reserved(const std::string& name) {
  constexpr std::array words{"x",   "y",   "m",   "q",  "d",   "pi",  "sum", "prod", "sin", "cos",
                             "tan", "exp", "log", "ln", "abs", "min", "max", "sqrt", "tanh"};
  return std::find(words.begin(), words.end(), name) != words.end();
}

}  // namespace ergomf
