#include "problem/expression_reader.hpp"

#include <algorithm>
#include <cmath>

#include "support/error.hpp"

namespace ergomf {
namespace {

template <class Parse>
std::invoke_result_t<Parse> naming(const Document& document, const std::string& key, const Parse& parse) {
  try {
    return parse();
  } catch (const InputError& error) {
    document.reject(key, error.what());
  }
}

}  // namespace

ExpressionReader::ExpressionReader(const Document& document, const Model& model) : document_(document), model_(model) {
  constants_.dimension = model.dimension;
  for (const std::string& name : document.keys_in("parameters")) check_name("parameters." + name, name);
  std::map<std::string, double> numbers;
  for (const std::string& name : document.keys_in("parameters")) numbers[name] = constant("parameters." + name, 0);
  constants_.numbers = std::move(numbers);
}

void ExpressionReader::check_name(const std::string& key, const std::string& name) const {
  const auto allowed = [](unsigned char c) { return c < 128 && (std::isalnum(c) != 0 || c == '_'); };
  if (name.empty() || !std::all_of(name.begin(), name.end(), allowed) || std::isdigit(name[0]) != 0) {
    document_.reject(key, "a name is made of letters, digits and _, and starts with no digit");
  }
  if (is_reserved(name) || constants_.numbers.contains(name)) {
    document_.reject(key, fmt::format("'{}' already has a meaning; choose another name", name));
  }
}

Scope ExpressionReader::in_space() const {
  Scope scope = constants_;
  scope.vectors["x"] = Symbol::x;
  return scope;
}

Scope ExpressionReader::in_pairs() const {
  Scope scope = in_space();
  scope.vectors["y"] = Symbol::z;
  return scope;
}

Scope ExpressionReader::in_population() const {
  Scope scope = in_space();
  scope.scalars["m"] = model_.m();
  for (Index j = 0; j < length(model_.moments); ++j) scope.scalars[model_.moment_names[j]] = model_.s()[j];
  return scope;
}

Scope ExpressionReader::in_costate() const {
  Scope scope = in_population();
  scope.scalars["q"] = model_.q();
  scope.vectors["dp"] = Symbol::costate;
  return scope;
}

Expr ExpressionReader::read(const std::string& key, const Scope& scope) const {
  return read(key, {document_.text(key).value_or("0")}, scope);
}

Expr ExpressionReader::read(const std::string& key, const Value& item, const Scope& scope) const {
  return naming(document_, key, [&] { return parse_expression(model_.graph(), item.to_plain(), scope); });
}

Exprs ExpressionReader::read_components(const std::string& key, const Scope& scope,
                                        const std::string& otherwise) const {
  const Value* value = document_.find(key);
  const Value::List* list = value == nullptr ? nullptr : value->as<Value::List>();
  if (list == nullptr) {
    const std::string text = document_.text(key).value_or(otherwise);
    return naming(document_, key, [&] { return parse_components(model_.graph(), text, scope, "i"); });
  }
  if (length(*list) != model_.dimension) {
    document_.reject(key,
                     fmt::format("the list has {} entries, but the dimension is {}", list->size(), model_.dimension));
  }
  Exprs components;
  for (const Value& item : *list) components.push_back(read(key, item, scope));
  return components;
}

double ExpressionReader::constant(const std::string& key, double otherwise) const {
  return document_.find(key) == nullptr ? otherwise : value_of(key, read(key, constants_));
}

double ExpressionReader::value_of(const std::string& key, Expr expression) const {
  const double value = expression.constant().value_or(NAN);
  if (!std::isfinite(value)) document_.reject(key, "the value is not finite");
  return value;
}

}  // namespace ergomf
