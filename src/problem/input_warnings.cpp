#include "problem/input_warnings.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "expression/bounds.hpp"
#include "problem/formulas.hpp"
#include "problem/parameter_reader.hpp"
#include "support/text.hpp"

namespace ergomf {
namespace {

using Names = std::vector<std::string>;

/// The parameters that the model uses, itself or through others.
std::set<std::string> parameters_in_use(const std::vector<KeyedSyntax>& formulas, const Parameters& parameters) {
  std::multimap<std::string, std::string> uses;  // By parameter, and under "" those of the model.
  for (const KeyedSyntax& formula : formulas) {
    const std::string user =
        formula.key.starts_with("parameters.") ? formula.key.substr(formula.key.find('.') + 1) : "";
    for (const Syntax* use : free_names(formula.tree)) {
      if (parameters.contains(use->name)) uses.emplace(user, use->name);
    }
  }
  std::set<std::string> used;
  for (Names pending{""}; !pending.empty();) {
    const auto [first, last] = uses.equal_range(pending.back());
    pending.pop_back();
    for (auto use = first; use != last; ++use) {
      if (used.insert(use->second).second) pending.push_back(use->second);
    }
  }
  return used;
}

std::string likely_meaning(const std::string& name, const Names& used, const Names& keys) {
  Names last_parts;
  for (const std::string& key : keys) last_parts.push_back(key.substr(key.rfind('.') + 1));
  const auto as_key = [&](const std::string& part) {
    const std::string& key = keys[std::find(last_parts.begin(), last_parts.end(), part) - last_parts.begin()];
    return fmt::format("; to set {}, put {} under [{}]", key, part, key.substr(0, key.rfind('.')));
  };
  const std::optional<std::string> key = name.size() > 2 ? nearest(name, last_parts) : std::nullopt;
  const std::optional<std::string> parameter = nearest(name, used);
  if (key && key != "format" && (key == lowercase(name) || !parameter)) return as_key(*key);
  if (parameter) return fmt::format("; did you mean '{}'?", *parameter);
  return used.empty() ? "" : "; the model uses " + excerpt(joined(used, ", "), 200);
}

void warn_of_unused(const Document& document, const std::vector<KeyedSyntax>& formulas, const Parameters& parameters,
                    const Names& keys, Names& warnings) {
  constexpr Index most_warnings = 8;
  const std::set<std::string> used = parameters_in_use(formulas, parameters);
  Index count = 0;
  for (const std::string& name : document.keys_in("parameters")) {
    if (used.contains(name) || ++count > most_warnings) continue;
    warnings.push_back(document.place("parameters." + name) + " is not used by the model" +
                       likely_meaning(name, {used.begin(), used.end()}, keys));
  }
  if (count > most_warnings) {
    warnings.push_back(fmt::format("{}: {} more parameters are not used", document.name(), count - most_warnings));
  }
}

std::optional<double> literal(const Syntax& node) {
  if (node.kind == Syntax::Kind::number) return node.number;
  const bool negated = node.kind == Syntax::Kind::sum && node.children.size() == 1;
  return negated && node.children[0].kind == Syntax::Kind::number ? std::optional(-node.children[0].number)
                                                                  : std::nullopt;
}

/// The values of the names in a tree that are indices of loops with literal ends.
using Reaches = std::map<const Syntax*, Bounds>;

void find_reaches(const Syntax& node, std::map<std::string, Bounds> loops, Reaches& found) {
  if (node.kind == Syntax::Kind::name && loops.contains(node.name)) found[&node] = loops[node.name];
  if (const std::optional<double> number = literal(node)) found[&node] = {*number, *number};
  if (node.is_loop() && !node.children.empty()) {
    const bool has_ends = node.children.size() == 4;
    loops[node.children[0].name] = {has_ends ? literal(node.children[1]).value_or(-INFINITY) : -INFINITY,
                                    has_ends ? literal(node.children[2]).value_or(INFINITY) : INFINITY};
  }
  for (const Syntax& child : node.children) find_reaches(child, loops, found);
}

/// An entry outside 1..d among those that the subscripts can reach.
std::optional<double> stray_entry(const Array& array, std::span<const Syntax> subscripts, const Reaches& reaches,
                                  double dimension) {
  if (array.number) {
    const bool stray = *array.number == std::floor(*array.number) && (*array.number < 1 || *array.number > dimension);
    return stray ? array.number : std::nullopt;
  }
  if (subscripts.empty()) return std::nullopt;
  const Bounds reach = reaches.contains(subscripts.data()) ? reaches.at(subscripts.data()) : Bounds{};
  for (Index k = 0; k < length(array.items); ++k) {
    if (static_cast<double>(k + 1) < reach.lower || static_cast<double>(k + 1) > reach.upper) continue;
    if (const std::optional<double> found = stray_entry(array.items[k], subscripts.subspan(1), reaches, dimension))
      return found;
  }
  return std::nullopt;
}

void warn_of_wrapping(const Document& document, const std::vector<KeyedSyntax>& formulas, const Parameters& parameters,
                      Index dimension, Names& warnings) {
  std::set<std::string> warned;
  for (const KeyedSyntax& formula : formulas) {
    const std::vector<const Syntax*> uses = free_names(formula.tree);
    const std::set<const Syntax*> unbound(uses.begin(), uses.end());
    Reaches reaches;
    find_reaches(formula.tree, {}, reaches);
    for (const Syntax* use : uses) {
      if (use->children.size() != 1 || parameters.is_list(use->name) || warned.contains(formula.key)) continue;
      const Syntax& index = use->children[0];
      const bool is_data = unbound.contains(&index) && parameters.contains(index.name) && index.name != "i";
      const Array written{literal(index)};
      const std::optional<double> stray = stray_entry(is_data ? parameters.part(index.name) : written, index.children,
                                                      reaches, static_cast<double>(dimension));
      if (!stray || std::abs(*stray) > 1e15) continue;
      warned.insert(formula.key);
      warnings.push_back(fmt::format("{}: {}[{}]{} wraps round to {}[{}]; components count from 1 to d = {}",
                                     document.place(formula.key), use->name, *stray,
                                     is_data ? ", whose index is from " + index.name + "," : "", use->name,
                                     wrap(std::llround(*stray) - 1, dimension) + 1, dimension));
    }
  }
}

}  // namespace

void warn_of_misreads(const Document& document, Index dimension, const Names& keys, Names& warnings) {
  const std::vector<KeyedSyntax> formulas = all_formulas(document);
  const Parameters parameters = read_parameters(document, dimension);
  warn_of_unused(document, formulas, parameters, keys, warnings);
  warn_of_wrapping(document, formulas, parameters, dimension, warnings);
}

}  // namespace ergomf
