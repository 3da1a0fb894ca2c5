#include "problem/domain_reader.hpp"

#include <algorithm>
#include <cmath>

#include "support/error.hpp"
#include "support/text.hpp"

namespace ergomf {
namespace {

std::vector<Axis> read_kinds(const Document& document, Index dimension) {
  const std::string key = "problem.domain";
  const std::vector<std::string> names{"torus", "box", "space"};
  const Value* value = document.find(key);
  const Value::List* list = value == nullptr ? nullptr : value->as<Value::List>();
  if (list == nullptr)
    return std::vector<Axis>(dimension, {static_cast<Axis::Kind>(document.choice(key, names).value_or(0))});
  if (length(*list) != dimension) {
    document.reject(key, fmt::format("the list has {} entries, but the dimension is {}", list->size(), dimension));
  }
  std::vector<Axis> axes;
  for (const Value& item : *list) {
    const std::string word = lowercase(trimmed(item.to_plain()));
    const auto found = std::find(names.begin(), names.end(), word);
    if (found == names.end())
      document.reject(key, "unknown choice " + excerpt(item.to_toml()) + suggestion(word, names));
    axes.push_back({static_cast<Axis::Kind>(found - names.begin())});
  }
  return axes;
}

void read_walls(const Document& document, const ExpressionReader& reader, Index which, Index dimension, Axis& axis) {
  const std::string key = "problem.bounds";
  const Value* value = document.find(key);
  if (value == nullptr) return;
  const Value::List* pairs = value->as<Value::List>();
  if (pairs != nullptr && !pairs->empty() && pairs->front().as<Value::List>() != nullptr) {
    if (length(*pairs) != dimension) {
      document.reject(key, fmt::format("the list has {} pairs, but the dimension is {}", pairs->size(), dimension));
    }
    value = &(*pairs)[which];
  }
  const Bounds walls = reader.interval(key, *value, reader.constants());
  if (std::isinf(walls.lower) && std::isinf(walls.upper))
    document.reject(key, fmt::format("x{} has no wall at either end; its domain is \"space\"", which + 1));
  axis = std::isinf(walls.upper)   ? Axis{Axis::Kind::space, walls.lower, walls.lower + 1, Axis::Wall::lower}
         : std::isinf(walls.lower) ? Axis{Axis::Kind::space, walls.upper - 1, walls.upper, Axis::Wall::upper}
                                   : Axis{Axis::Kind::box, walls.lower, walls.upper};
  check_magnitude(document, key, axis.length());
}

}  // namespace

void check_magnitude(const Document& document, const std::string& key, double value) {
  if (!(value > 0)) document.reject(key, fmt::format("must be positive, but is {}", value));
  if (value < 1e-30 || value > 1e30) document.reject(key, "must lie between 1e-30 and 1e30; rescale the model");
}

Domain read_domain(const Document& document, const ExpressionReader& reader, Index dimension) {
  std::vector<Axis> axes = read_kinds(document, dimension);
  if (document.find("problem.bounds") != nullptr && !Domain(axes).has(Axis::Kind::box)) {
    document.reject("problem.bounds", R"(no axis is a box; add domain = "box", or give a torus its `period`)");
  }
  if (document.find("problem.period") != nullptr && !Domain(axes).has(Axis::Kind::torus)) {
    document.reject("problem.period", "no axis is a torus; a box takes `bounds`, and the whole space nothing");
  }
  const Exprs periods = reader.read_components("problem.period", reader.constants(), "1");
  for (Index j = 0; j < dimension; ++j) {
    if (axes[j].kind == Axis::Kind::box) read_walls(document, reader, j, dimension, axes[j]);
    if (!axes[j].is_periodic()) continue;
    axes[j].upper = reader.value_of("problem.period", periods[j]);
    check_magnitude(document, "problem.period", axes[j].upper);
  }
  return Domain(axes);
}

}  // namespace ergomf
