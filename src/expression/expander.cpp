#include "expression/expander.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "expression/functions.hpp"
#include "expression/hints.hpp"
#include "support/error.hpp"
#include "support/limits.hpp"
#include "support/text.hpp"

namespace ergomf {
namespace {

template <class... Args>
[[noreturn]] void reject(const Syntax& node, fmt::format_string<Args...> format, Args&&... args) {
  throw SyntaxError(node.position, fmt::format(format, std::forward<Args>(args)...));
}

[[noreturn]] void too_large(const Syntax& node) {
  reject(node, "written out, the expression has more than the limit of {} operations", limits::operations);
}

/// Gives an error of the parameters its place.
template <class LookUp>
auto placed(const Syntax& node, const LookUp& look_up) {
  try {
    return look_up();
  } catch (const InputError& error) {
    throw SyntaxError(node.position, error.what());
  }
}

bool is_condition(const Syntax& node) {
  return node.kind == Syntax::Kind::comparison || node.calls("and") || node.calls("or");
}

}  // namespace

void Expander::charge(const Syntax& node, Index operations) {
  operations_ += operations;
  if (operations_ > limits::operations) too_large(node);
}

Expr Expander::expand(const Syntax& node) {
  charge(node, 1);
  if (node.kind == Syntax::Kind::number) return graph_.constant(node.number);
  if (node.kind == Syntax::Kind::name) return name(node);
  if (node.kind == Syntax::Kind::subscript) return component(node);
  if (is_arithmetic(node)) {
    Exprs children;
    for (const Syntax& child : node.children) children.push_back(expand(child));
    return arithmetic(node, children);
  }
  if (node.is_loop()) return loop(node);
  if (node.calls("if")) return branch(node);
  if (node.calls("len")) return list_length(node);
  if (is_condition(node)) reject(node, "a comparison is no number; write if(a < b, 1, 0)");
  unknown(node);
}

Expr Expander::expand_at(const Syntax& node, const std::vector<BoundIndex>& more) {
  const IndexScope binding(indices_, more);
  return expand(node);
}

Exprs Expander::expand_each(const Syntax& node, const std::string& index, Range range) {
  if (range.size() > limits::operations) too_large(node);
  const IndexScope binding(indices_, {{index, 0, range}});
  Exprs parts;
  for (Index i = range.begin; i < range.end; ++i) {
    indices_.back().value = i;
    const Index before = operations_;
    parts.push_back(expand(node));
    // The first term pays for what all share. The second tells what the rest will cost, before they take any memory.
    const Index rest = (operations_ - before) * (range.end - 1 - i);
    if (i == range.begin + 1 && operations_ + rest > limits::operations && has_even_cost(node, index)) too_large(node);
  }
  return parts;
}

bool Expander::has_even_cost(const Syntax& node, const std::string& index) {
  const std::vector<Syntax>& parts = node.children;
  if (node.calls("if") && mentions(node, index)) return false;
  if (node.is_loop() && parts.size() == 4 && (mentions(parts[1], index) || mentions(parts[2], index))) return false;
  return std::all_of(parts.begin(), parts.end(), [&](const Syntax& part) { return has_even_cost(part, index); });
}

const std::set<std::string>& Expander::names_in(const Syntax& node) {
  const auto [entry, added] = names_.try_emplace(&node);
  if (added) {
    for (const Syntax* found : free_names(node)) entry->second.insert(found->name);
  }
  return entry->second;
}

const BoundIndex* Expander::find_index(const std::string& name) const {
  const auto found = std::find_if(indices_.rbegin(), indices_.rend(), [&](const auto& i) { return i.name == name; });
  return found == indices_.rend() ? nullptr : &*found;
}

bool Expander::depends_on_state(const Syntax& node) {
  const std::set<std::string>& names = names_in(node);
  return std::any_of(names.begin(), names.end(), [&](const std::string& name) {
    return scope_.scalars.contains(name) || scope_.vectors.contains(name) || scope_.lists.contains(name);
  });
}

std::vector<BoundIndex> Expander::indices_in(const Syntax& node) {
  std::vector<BoundIndex> used;
  for (const std::string& name : names_in(node)) {
    if (const BoundIndex* index = find_index(name)) used.push_back(*index);
  }
  return used;
}

Index Expander::integer(const Syntax& node) {
  const std::optional<double> value = expand(node).constant();
  if (!value) reject(node, "an index or a bound cannot depend on the state");
  if (!(std::abs(*value - std::round(*value)) < 1e-9) || std::abs(*value) > 1e15) {
    reject(node, "an index or a bound must be a whole number, but this is {}", *value);
  }
  return std::llround(*value);
}

std::vector<Index> Expander::subscripts(const Syntax& node) {
  std::vector<Index> values;
  values.reserve(node.children.size());
  for (const Syntax& child : node.children) values.push_back(integer(child));
  return values;
}

Expr Expander::name(const Syntax& node) {
  if (const BoundIndex* index = find_index(node.name)) return graph_.constant(static_cast<double>(index->value));
  if (scope_.parameters.contains(node.name)) {
    return graph_.constant(placed(node, [&] { return scope_.parameters.number(node.name); }));
  }
  if (scope_.scalars.contains(node.name)) return scope_.scalars.at(node.name);
  if (lowercase(node.name) == "pi") return graph_.constant(std::numbers::pi);
  if (node.name == "d") return graph_.constant(static_cast<double>(scope_.dimension));
  if (scope_.lists.contains(node.name))
    reject(node, "{0} has {1} components; write {0}[1], or sum(i, ... {0}[i] ...)", node.name,
           scope_.lists.at(node.name).size());
  if (!scope_.vectors.contains(node.name)) unknown(node);
  if (scope_.dimension > 1) {
    reject(node, "{0} has {1} components; write {0}[1], or sum(i, ... {0}[i] ...)", node.name, scope_.dimension);
  }
  return graph_.variable(scope_.vectors.at(node.name), 0);
}

Expr Expander::component(const Syntax& node) {
  if (scope_.parameters.is_list(node.name) && find_index(node.name) == nullptr) {
    const std::vector<Index> place = subscripts(node);
    return graph_.constant(placed(node, [&] { return scope_.parameters.number(node.name, place); }));
  }
  if (!scope_.vectors.contains(node.name) && !scope_.lists.contains(node.name)) unknown(node);
  if (node.children.size() != 1) reject(node, "{0} takes one index, as in {0}[i]", node.name);
  if (scope_.lists.contains(node.name)) {
    const Exprs& list = scope_.lists.at(node.name);
    const Index place = integer(node.children[0]);
    if (place < 1 || place > length(list))
      reject(node, "there is no {0}[{1}]: the index runs from 1 to {2}", node.name, place, list.size());
    return list[place - 1];
  }
  return graph_.variable(scope_.vectors.at(node.name), wrap(integer(node.children[0]) - 1, scope_.dimension));
}

Expr Expander::list_length(const Syntax& node) {
  const Syntax& list = node.children[0];
  if (node.children.size() != 1 || (list.kind != Syntax::Kind::name && list.kind != Syntax::Kind::subscript) ||
      find_index(list.name) != nullptr) {
    reject(node, "len takes the name of a list or a table, as in len(w), or a row, as in len(J[i])");
  }
  if (scope_.parameters.contains(list.name)) {
    const std::vector<Index> place = subscripts(list);
    return graph_.constant(
        static_cast<double>(placed(list, [&] { return scope_.parameters.length_of(list.name, place); })));
  }
  if (list.name == "x" && list.children.empty()) return graph_.constant(static_cast<double>(scope_.dimension));
  expand(list);  // An unknown name is refused as such.
  reject(list, "len needs a list or a table of [parameters]");
}

Expr Expander::truth(const Syntax& node) {
  if (!is_condition(node)) reject(node, "expected a comparison, as in if(a < b, then, else) or if(a != 0, then, else)");
  const bool chain = node.kind == Syntax::Kind::comparison;
  const bool any = node.calls("or");
  const std::vector<std::string> relations = split(node.name, ' ');
  Expr left = chain ? expand(node.children[0]) : Expr{};
  std::optional<Expr> flag;
  for (std::size_t k = chain ? 1 : 0; k < node.children.size(); ++k) {
    if (flag && flag->constant() == (any ? 1.0 : 0.0)) break;  // The rest may be out of range.
    const Expr right = chain ? expand(node.children[k]) : truth(node.children[k]);
    const Expr next = chain ? compare(left, relations[k - 1], right) : right;
    left = right;
    flag = !flag ? next : any ? select(*flag, graph_.constant(1), next) : select(*flag, next, graph_.constant(0));
  }
  return *flag;
}

Expr Expander::branch(const Syntax& node) {
  if (node.children.size() != 3) reject(node, "write if(a < b, then, else)");
  const Expr flag = truth(node.children[0]);
  if (flag.constant() == 1.0) return expand(node.children[1]);
  if (flag.is_zero()) return expand(node.children[2]);
  const Expr yes = expand(node.children[1]);
  return select(flag, yes, expand(node.children[2]));
}

Range Expander::range_of(const Syntax& loop) {
  const std::vector<Syntax>& parts = loop.children;
  if ((parts.size() != 2 && parts.size() != 4) || parts[0].kind != Syntax::Kind::name) {
    reject(loop, "write {0}(i, e) or {0}(i, from, to, e), as in {0}(i, x[i]^2)", loop.name);
  }
  // The first index is that of the axis, which a sum may hide.
  const BoundIndex* bound = find_index(parts[0].name);
  if (is_reserved(parts[0].name) || (bound != nullptr && bound != indices_.data())) {
    reject(parts[0], "'{}' already has a meaning here; give the index another name", parts[0].name);
  }
  if (parts.size() == 2) return {1, scope_.dimension + 1};
  const Index first = integer(parts[1]);
  const Range range{first, integer(parts[2]) + 1};
  if (range.size() > limits::operations) too_large(loop);
  return range;
}

FactoredSum* Expander::factored(const Syntax& loop) {
  if (!loop.calls("sum")) return nullptr;
  Instance instance{&loop, {}};
  for (const BoundIndex& index : indices_in(loop)) {
    instance.second.insert(instance.second.end(), {index.is_short() ? 1 : 0, index.is_short() ? index.value : 0});
  }
  if (const auto found = factored_.find(instance); found != factored_.end()) return found->second.get();
  std::unique_ptr<FactoredSum> sum = FactoredSum::of(loop, *this);
  return (factored_[instance] = std::move(sum)).get();
}

Expr Expander::loop(const Syntax& node) {
  Instance instance{&node, {}};
  for (const BoundIndex& index : indices_in(node)) instance.second.push_back(index.value);
  if (const auto found = loops_.find(instance); found != loops_.end()) return found->second;

  const Range range = range_of(node);
  Expr result;
  if (FactoredSum* sum = factored(node)) {
    result = sum->over(range);
  } else {
    const Exprs parts = expand_each(node.children.back(), node.children[0].name, range);
    result = node.calls("sum") ? graph_.sum(parts) : graph_.product(parts);
  }
  const auto is_idle = [&](const BoundIndex& index) { return index.range.size() > 1 && !mentions(node, index.name); };
  if (std::any_of(indices_.begin(), indices_.end(), is_idle)) loops_[instance] = result;  // It will be met again.
  return result;
}

void Expander::unknown(const Syntax& node) const {
  std::vector<std::string> bound;
  for (const BoundIndex& index : indices_) {
    if (!index.name.empty()) bound.push_back(index.name);
  }
  throw SyntaxError(node.position, explain_unknown(node, scope_, bound));
}

}  // namespace ergomf
