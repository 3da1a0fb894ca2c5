#include "expression/parser.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "expression/syntax.hpp"
#include "support/error.hpp"
#include "support/limits.hpp"
#include "support/text.hpp"

namespace ergomf {
namespace {

const std::map<std::string, Op> functions{{"sin", Op::sin}, {"cos", Op::cos},   {"tan", Op::tan},  {"exp", Op::exp},
                                          {"log", Op::log}, {"ln", Op::log},    {"abs", Op::abs},  {"min", Op::min},
                                          {"max", Op::max}, {"sqrt", Op::sqrt}, {"tanh", Op::tanh}};

bool is_loop(const Syntax& node) {
  return node.kind == Syntax::Kind::call && (lowercase(node.name) == "sum" || lowercase(node.name) == "prod");
}

template <class... Args>
[[noreturn]] void reject(const Syntax& node, fmt::format_string<Args...> format, Args&&... args) {
  throw SyntaxError(node.position, fmt::format(format, std::forward<Args>(args)...));
}

/// Resolves names and unrolls sums and products.
class Expander {
 public:
  Expander(Graph& graph, const Scope& scope) : graph_(graph), scope_(scope) {}

  /// Counts first, so that an expression past the limit is refused before it takes any memory.
  Exprs expand_all(const Syntax& tree, const std::string& index, Index copies) {
    indices_.emplace_back(index, 0);
    for (Index i = 1; i <= copies; ++i) {
      indices_.back().second = i;
      count(tree);
    }
    Exprs result;
    for (Index i = 1; i <= copies; ++i) {
      indices_.back().second = i;
      result.push_back(expand(tree));
    }
    return result;
  }

 private:
  void count(const Syntax& node) {
    if (++operations_ > limits::operations) too_large(node);
    if (is_loop(node)) {
      loop(node, [&] { count(node.children.back()); });
      return;
    }
    for (const Syntax& child : node.children) count(child);
  }

  [[noreturn]] static void too_large(const Syntax& node) {
    reject(node, "written out, the expression has more than the limit of {} operations", limits::operations);
  }

  template <class Body>
  void loop(const Syntax& node, const Body& body) {
    const std::vector<Syntax>& parts = node.children;
    if ((parts.size() != 2 && parts.size() != 4) || parts[0].kind != Syntax::Kind::name) {
      reject(node, "write {0}(i, e) or {0}(i, from, to, e)", node.name);
    }
    const std::string& index = parts[0].name;
    if (is_reserved(index) || is_bound(index)) {
      reject(parts[0], "'{}' already has a meaning here; give the index another name", index);
    }
    Range range{1, scope_.dimension + 1};
    if (parts.size() == 4) {
      count(parts[1]);
      count(parts[2]);
      range = {integer(parts[1]), integer(parts[2]) + 1};
    }
    if (range.size() > limits::operations) too_large(node);
    indices_.emplace_back(index, 0);
    for (Index i = range.begin; i < range.end; ++i) {
      indices_.back().second = i;
      body();
    }
    indices_.pop_back();
  }

  bool is_bound(const std::string& name) const {
    return std::any_of(indices_.begin(), indices_.end(), [&](const auto& index) { return index.first == name; });
  }

  Index integer(const Syntax& node) {
    const std::optional<double> value = expand(node).constant();
    if (!value) reject(node, "an index or a bound cannot depend on the state");
    if (!(std::abs(*value - std::round(*value)) < 1e-9) || std::abs(*value) > 1e15) {
      reject(node, "an index or a bound must be a whole number, but this is {}", *value);
    }
    return std::llround(*value);
  }

  Expr expand(const Syntax& node) {
    switch (node.kind) {
      case Syntax::Kind::number: return graph_.constant(node.number);
      case Syntax::Kind::name: return name(node);
      case Syntax::Kind::subscript: return component(node);
      case Syntax::Kind::call: return is_loop(node) ? unroll(node) : call(node);
      case Syntax::Kind::power: {
        const Expr base = expand(node.children[0]);
        return graph_.apply(Op::power, base, expand(node.children[1]));
      }
      default: return combine(node);
    }
  }

  Expr combine(const Syntax& node) {
    Exprs plain;
    Exprs inverted;
    for (const Syntax& child : node.children) (child.inverted ? inverted : plain).push_back(expand(child));
    if (node.kind == Syntax::Kind::sum) {
      const Expr added = graph_.sum(plain);
      return added - graph_.sum(inverted);
    }
    const Expr numerator = graph_.product(plain);
    return numerator / graph_.product(inverted);
  }

  Expr name(const Syntax& node) {
    for (const auto& [index, value] : indices_) {
      if (index == node.name) return graph_.constant(static_cast<double>(value));
    }
    if (scope_.numbers.contains(node.name)) return graph_.constant(scope_.numbers.at(node.name));
    if (scope_.scalars.contains(node.name)) return scope_.scalars.at(node.name);
    if (lowercase(node.name) == "pi") return graph_.constant(std::numbers::pi);
    if (node.name == "d") return graph_.constant(static_cast<double>(scope_.dimension));
    if (!scope_.vectors.contains(node.name)) unknown(node);
    if (scope_.dimension > 1) {
      reject(node, "{0} has {1} components; write {0}[1], or sum(i, ... {0}[i] ...)", node.name, scope_.dimension);
    }
    return graph_.variable(scope_.vectors.at(node.name), 0);
  }

  Expr component(const Syntax& node) {
    if (!scope_.vectors.contains(node.name)) unknown(node);
    return graph_.variable(scope_.vectors.at(node.name), wrap(integer(node.children[0]) - 1, scope_.dimension));
  }

  [[noreturn]] void unknown(const Syntax& node) const {
    std::vector<std::string> known{"pi", "d"};
    for (const auto& entry : scope_.vectors) known.push_back(entry.first);
    for (const auto& entry : scope_.scalars) known.push_back(entry.first);
    for (const auto& entry : scope_.numbers) known.push_back(entry.first);
    for (const auto& entry : indices_) {
      if (!entry.first.empty()) known.push_back(entry.first);
    }
    if (std::find(known.begin(), known.end(), node.name) != known.end())
      reject(node, "'{}' has no components", node.name);
    if (functions.contains(node.name)) reject(node, "{0} is a function; write {0}(...)", node.name);
    if (is_reserved(node.name)) {
      reject(node, "'{}' cannot be used in this key, which may use {}", node.name, excerpt(joined(known, ", "), 200));
    }
    if (node.name == "e") reject(node, "unknown name 'e'; write exp(...) for a power of Euler's number");
    if (node.name.size() > 1 && scope_.vectors.contains(node.name.substr(0, 1)) && parse_number(node.name.substr(1))) {
      reject(node, "unknown name '{}'; did you mean '{}[{}]'?", node.name, node.name[0], node.name.substr(1));
    }
    reject(node, "unknown name '{}'{}", excerpt(node.name), suggestion(node.name, known));
  }

  Expr unroll(const Syntax& node) {
    Exprs parts;
    loop(node, [&] { parts.push_back(expand(node.children.back())); });
    return lowercase(node.name) == "sum" ? graph_.sum(parts) : graph_.product(parts);
  }

  Expr call(const Syntax& node) {
    const auto function = functions.find(lowercase(node.name));
    if (function == functions.end()) {
      if (scope_.vectors.contains(node.name)) reject(node, "write a component with square brackets: {}[1]", node.name);
      std::vector<std::string> known{"sum", "prod"};
      for (const auto& entry : functions) known.push_back(entry.first);
      reject(node, "unknown function '{}'{}", excerpt(node.name), suggestion(node.name, known));
    }
    const Op op = function->second;
    if (length(node.children) != arity(op)) {
      reject(node, "{} takes {}, not {}", node.name, arity(op) == 1 ? "one argument" : "two arguments",
             node.children.size());
    }
    const Expr first = expand(node.children[0]);
    return graph_.apply(op, first, arity(op) == 2 ? expand(node.children[1]) : first);
  }

  Graph& graph_;
  const Scope& scope_;
  std::vector<std::pair<std::string, Index>> indices_;
  Index operations_ = 0;
};

Exprs parse(Graph& graph, std::string_view text, const Scope& scope, const std::string& index, Index copies) {
  try {
    return Expander(graph, scope).expand_all(parse_syntax(text), index, copies);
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
  for (const char* word : {"x", "y", "m", "q", "d", "pi", "sum", "prod"}) {
    if (name == word) return true;
  }
  return functions.contains(name);
}

}  // namespace ergomf
