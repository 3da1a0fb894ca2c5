#include "problem/formulas.hpp"

namespace ergomf {
namespace {

void collect(const std::string& key, const Value& value, std::vector<KeyedSyntax>& formulas) {
  if (const auto* list = value.as<Value::List>()) {
    for (const Value& item : *list) collect(key, item, formulas);
  } else if (const auto* text = value.as<std::string>()) {
    try {
      formulas.push_back({key, parse_syntax(*text)});
    } catch (const SyntaxError&) {  // NOLINT(bugprone-empty-catch)
    }
  }
}

}  // namespace

std::vector<KeyedSyntax> formulas_of(const Document& document, const std::string& key) {
  std::vector<KeyedSyntax> formulas;
  collect(key, *document.find(key), formulas);
  return formulas;
}

std::vector<KeyedSyntax> all_formulas(const Document& document) {
  std::vector<KeyedSyntax> formulas;
  for (const std::string table : {"problem", "parameters", "observables", "exact", "initial"}) {
    for (const std::string& name : document.keys_in(table)) {
      const std::string key = (table + '.').append(name);
      const bool is_word = key == "problem.kind" || key == "problem.domain" || key == "initial.from" ||
                           (table == "parameters" && name.find('.') != std::string::npos);
      if (!is_word) collect(key, *document.find(key), formulas);
    }
  }
  return formulas;
}

}  // namespace ergomf
