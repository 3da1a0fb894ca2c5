#include "problem/expression_reader.hpp"

#include <cmath>

#include "problem/parameter_reader.hpp"
#include "support/error.hpp"
#include "support/limits.hpp"
#include "support/text.hpp"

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
  constants_.parameters = read_parameters(document, model.dimension);
}

void ExpressionReader::check_name(const std::string& key, const std::string& name) const {
  check_new_name(document_, key, name, constants_.parameters);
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

Expr ExpressionReader::read(const std::string& key, const Scope& scope, const std::string& otherwise) const {
  return read(key, {document_.text(key).value_or(otherwise)}, scope);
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
    // A parameter named i keeps its meaning in the keys that once took a single number.
    const std::string index = scope.parameters.contains("i") && key != "problem.drift" ? "" : "i";
    return naming(document_, key, [&] { return parse_components(model_.graph(), text, scope, index); });
  }
  if (length(*list) != model_.dimension) {
    document_.reject(key,
                     fmt::format("the list has {} entries, but the dimension is {}", list->size(), model_.dimension));
  }
  Exprs components;
  for (const Value& item : *list) components.push_back(read(key, item, scope));
  return components;
}

Exprs ExpressionReader::read_table(const std::string& key, const Scope& scope, Index size) const {
  if (size * size > limits::data_numbers)
    document_.reject(key, fmt::format("it has more than the limit of {} entries", limits::data_numbers));
  const Value::List* rows = document_.find(key)->as<Value::List>();
  Exprs entries;
  Scope own = scope;
  for (Index i = 0; i < size; ++i) {
    const Value::List* row = rows == nullptr || length(*rows) != size ? nullptr : (*rows)[i].as<Value::List>();
    if (rows != nullptr && (row == nullptr || length(*row) != size))
      document_.reject(key,
                       fmt::format("expected a table of {0} rows with {0} entries, or one formula in i and j", size));
    for (Index j = 0; j < size; ++j) {
      for (const auto& [name, index] : {std::pair{"i", i}, {"j", j}}) {
        if (rows == nullptr) own.parameters.define(name, {static_cast<double>(index + 1)});
      }
      entries.push_back(rows == nullptr ? read(key, own) : read(key, (*row)[j], own));
    }
  }
  return entries;
}

Bounds ExpressionReader::interval(const std::string& key, const Value& pair, const Scope& scope) const {
  const Value::List* ends = pair.as<Value::List>();
  if (ends == nullptr || ends->size() != 2) document_.reject(key, "expected [lower, upper], or a list of such pairs");
  const auto end = [&](const Value& item) {
    const std::string word = lowercase(trimmed(item.to_plain()));
    if (!scope.parameters.contains("inf") && (word == "inf" || word == "+inf" || word == "-inf"))
      return word[0] == '-' ? -HUGE_VAL : HUGE_VAL;
    return value_of(key, read(key, item, scope));
  };
  const Bounds found{end((*ends)[0]), end((*ends)[1])};
  if (!(found.lower < found.upper)) {
    document_.reject(
        key, fmt::format("the lower end must lie below the upper, but they are {} and {}", found.lower, found.upper));
  }
  return found;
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
