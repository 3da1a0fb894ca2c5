#include "expression/functions.hpp"

#include <fmt/format.h>

#include <cmath>
#include <limits>
#include <map>
#include <numbers>

#include "support/text.hpp"

namespace ergomf {
namespace {

template <Op Operation>
Expr unary(const Exprs& arguments) {
  return arguments[0].graph->apply(Operation, arguments[0]);
}

template <Op Operation>
Expr folded(const Exprs& arguments) {
  Expr result = arguments[0];
  for (std::size_t k = 1; k < arguments.size(); ++k) result = result.graph->apply(Operation, result, arguments[k]);
  return result;
}

/// 0, or NaN where u is. A test takes NaN for false, which would hide that a formula is undefined.
Expr nan_of(Expr u) { return u.bounds().finite ? u.graph->constant(0) : floor(0.5 + 0.25 * unary<Op::tanh>({u})); }

Expr sinh(const Exprs& u) {
  const std::optional<double> value = u[0].constant();
  return value ? u[0].graph->constant(std::sinh(*value)) : 0.5 * (exp(u[0]) - exp(-u[0]));
}

Expr log10(const Exprs& u) {
  const std::optional<double> value = u[0].constant();  // Exact at the powers of ten, so that it can be an index.
  return value ? u[0].graph->constant(std::log10(*value)) : std::numbers::log10e * log(u[0]);
}

Expr asin(const Exprs& u) { return 2 * unary<Op::atan>({u[0] / (1 + sqrt((1 - u[0]) * (1 + u[0])))}); }

struct Function {
  Expr (*build)(const Exprs&);
  std::size_t least = 1;
  std::size_t most = 1;
};

const std::map<std::string, Function>& functions() {
  constexpr std::size_t many = std::numeric_limits<std::size_t>::max();
  static const std::map<std::string, Function> table{
      {"sin", {unary<Op::sin>}},
      {"cos", {unary<Op::cos>}},
      {"tan", {unary<Op::tan>}},
      {"asin", {asin}},
      {"acos", {[](const Exprs& u) { return std::numbers::pi / 2 - asin(u); }}},
      {"atan", {unary<Op::atan>}},
      {"sinh", {sinh}},
      {"cosh", {[](const Exprs& u) { return 0.5 * (exp(u[0]) + exp(-u[0])); }}},
      {"tanh", {unary<Op::tanh>}},
      {"exp", {unary<Op::exp>}},
      {"log", {unary<Op::log>}},
      {"ln", {unary<Op::log>}},
      {"log10", {log10}},
      {"sqrt", {unary<Op::sqrt>}},
      {"erf", {unary<Op::erf>}},
      {"abs", {unary<Op::abs>}},
      {"sign", {[](const Exprs& u) { return is_positive(u[0]) - is_positive(-u[0]) + nan_of(u[0]); }}},
      {"floor", {unary<Op::floor>}},
      {"ceil", {[](const Exprs& u) { return -floor(-u[0]); }}},
      {"pow", {folded<Op::power>, 2, 2}},
      {"mod", {[](const Exprs& u) { return u[0] - u[1] * floor(u[0] / u[1]); }, 2, 2}},
      {"min", {folded<Op::min>, 2, many}},
      {"max", {folded<Op::max>, 2, many}}};
  return table;
}

Expr call(const Syntax& node, const Exprs& arguments) {
  const Function& function = functions().at(lowercase(node.name));
  if (arguments.size() >= function.least && arguments.size() <= function.most) return function.build(arguments);
  const char* wanted = function.most == 1   ? "one argument"
                       : function.most == 2 ? "two arguments"
                                            : "two or more arguments";
  const char* advice = node.calls("log") ? "; for another base, write log(u)/log(base)" : "";
  throw SyntaxError(node.position, fmt::format("{} takes {}, not {}{}", node.name, wanted, arguments.size(), advice));
}

}  // namespace

bool is_function(const std::string& name) {
  const std::string word = lowercase(name);
  return functions().contains(word) || word == "sum" || word == "prod" || word == "if" || word == "len";
}

std::vector<std::string> function_names() {
  std::vector<std::string> names;
  for (const auto& entry : functions()) names.push_back(entry.first);
  names.insert(names.end(), {"if", "len", "sum", "prod"});
  return names;
}

bool is_arithmetic(const Syntax& node) {
  if (node.kind == Syntax::Kind::call) return functions().contains(lowercase(node.name));
  return node.kind == Syntax::Kind::sum || node.kind == Syntax::Kind::product || node.kind == Syntax::Kind::power;
}

Expr arithmetic(const Syntax& node, const Exprs& children) {
  if (node.kind == Syntax::Kind::call) return call(node, children);
  if (node.kind == Syntax::Kind::power) return pow(children[0], children[1]);
  Graph& graph = *children[0].graph;
  Exprs plain;
  Exprs inverted;
  for (std::size_t k = 0; k < children.size(); ++k)
    (node.children[k].inverted ? inverted : plain).push_back(children[k]);
  if (node.kind == Syntax::Kind::sum) {
    const Expr added = graph.sum(plain);
    return added - graph.sum(inverted);
  }
  const Expr numerator = graph.product(plain);
  return numerator / graph.product(inverted);
}

Expr compare(Expr a, const std::string& relation, Expr b) {
  const Expr excess = relation == "<" || relation == ">=" ? b - a : a - b;
  Expr flag = is_positive(excess);
  if (relation == "==" || relation == "!=") flag = flag + is_positive(-excess);
  if (relation == "<=" || relation == ">=" || relation == "==") flag = 1 - flag;
  return flag + nan_of(excess);
}

Expr select(Expr flag, Expr yes, Expr no) { return choose(flag, yes, no) + nan_of(flag); }

}  // namespace ergomf
