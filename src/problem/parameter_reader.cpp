#include "problem/parameter_reader.hpp"

#include <algorithm>
#include <cmath>

#include "expression/parser.hpp"
#include "problem/formulas.hpp"
#include "support/error.hpp"
#include "support/text.hpp"

namespace ergomf {
namespace {

using Names = std::vector<std::string>;

std::string key_of(const std::string& name) { return "parameters." + name; }

/// Within [parameters], PI and Pi always mean π.
bool is_pi(const std::string& name) { return lowercase(name) == "pi"; }

Names parameters_used(const Document& document, const std::string& name) {
  Names used;
  for (const KeyedSyntax& formula : formulas_of(document, key_of(name))) {
    for (const Syntax* use : free_names(formula.tree)) {
      if (!is_pi(use->name) && document.find(key_of(use->name)) != nullptr) used.push_back(use->name);
    }
  }
  return used;
}

/// Each parameter after those that it uses.
Names in_order_of_use(const Document& document) {
  Names order;
  std::map<std::string, bool> finished;  // False while it is on the path.
  std::vector<std::pair<std::string, Names>> path{{"", document.keys_in("parameters")}};
  while (path.size() > 1 || !path[0].second.empty()) {
    if (path.back().second.empty()) {
      finished[order.emplace_back(path.back().first)] = true;
      path.pop_back();
      continue;
    }
    const std::string name = path.back().second.back();
    path.back().second.pop_back();
    const auto [entry, added] = finished.try_emplace(name, false);
    if (added) path.emplace_back(name, parameters_used(document, name));
    if (added || entry->second) continue;
    std::string cycle;
    for (const auto& step : path) {
      if (step.first == name || !cycle.empty()) cycle += step.first + " uses ";
    }
    document.reject(key_of(name), fmt::format("it is defined by itself: {}{}", excerpt(cycle, 200), name));
  }
  return order;
}

Array array_of(const Value& value, const Scope& scope) {
  if (const auto* list = value.as<Value::List>()) {
    Array array;
    array.items.reserve(list->size());
    for (const Value& item : *list) {
      array.items.push_back(array_of(item, scope));
      if (array.items.back().number.has_value() != array.items[0].number.has_value()) {
        fail("entry {} is not of the kind of the first; give all numbers, or all rows", array.items.size());
      }
    }
    return array;
  }
  if (value.as<bool>() != nullptr) fail("expected a number, but found {}; write 1 or 0", value.to_toml());
  double number = value.as<double>() == nullptr ? 0 : *value.as<double>();
  if (const auto* text = value.as<std::string>()) {
    if (lowercase(*text).ends_with(".csv")) fail("to read a file, write {{ file = {} }}", excerpt(value.to_toml()));
    Graph graph;
    number = parse_expression(graph, *text, scope).constant().value_or(NAN);
  }
  if (!std::isfinite(number)) fail("the value is not finite: {}", excerpt(value.to_plain()));
  return {number};
}

}  // namespace

void check_new_name(const Document& document, const std::string& key, const std::string& name,
                    const Parameters& taken) {
  const auto allowed = [](unsigned char c) { return c < 128 && (std::isalnum(c) != 0 || c == '_'); };
  if (name.empty() || !std::all_of(name.begin(), name.end(), allowed) || std::isdigit(name[0]) != 0) {
    document.reject(key, "a name is made of letters, digits and _, and starts with no digit");
  }
  if (is_reserved(name) || taken.contains(name)) {
    document.reject(key, fmt::format("'{}' already has a meaning; choose another name", name));
  }
}

Parameters read_parameters(const Document& document, Index dimension) {
  for (const std::string& name : document.keys_in("parameters")) check_new_name(document, key_of(name), name, {});
  Parameters parameters;
  Scope scope{.dimension = dimension};
  // Plain numbers come first, so that the hint for a misspelt name knows them.
  Names order = in_order_of_use(document);
  std::stable_partition(order.begin(), order.end(),
                        [&](const std::string& name) { return document.find(key_of(name))->as<double>() != nullptr; });
  for (const std::string& name : order) {
    try {
      parameters.define(name, array_of(*document.find(key_of(name)), scope));
    } catch (const InputError& error) {
      document.reject(key_of(name), error.what());
    }
    if (!is_pi(name)) scope.parameters.share(name, parameters);
  }
  return parameters;
}

}  // namespace ergomf
