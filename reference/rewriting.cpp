#include "reference/rewriting.hpp"

#include <algorithm>
#include <cmath>
#include <unordered_map>

#include "expression/calculus.hpp"
#include "support/function_ref.hpp"

namespace ergomf::reference {
namespace {

/// Builds f anew from its leaves on. The rule gets each old operation with its new operands.
Expr rebuild(Expr f, FunctionRef<Expr(Expr old, Expr a, Expr b)> rule) {
  std::unordered_map<NodeId, Expr> image;
  for (const NodeId id : f.graph->reachable({&f, 1})) {
    const Expr old{f.graph, id};
    const Node node = old.node();
    image[id] = arity(node.op) == 0 ? old : rule(old, image[node.a], image[node.b]);
  }
  return image[f.id];
}

bool uses_costate(Expr f) { return uses(f, Symbol::q) || uses(f, Symbol::costate); }

bool is_datum(Expr f) {
  const std::vector<NodeId> ids = f.graph->reachable({&f, 1});
  return !f.constant() && std::none_of(ids.begin(), ids.end(), [&](NodeId id) {
    return (*f.graph)[id].op == Op::variable && (*f.graph)[id].symbol() != Symbol::x;
  });
}

/// What rounding |a| off within the width makes of it. It has two derivatives.
Expr soft_abs(Expr a, Expr width) {
  const Expr t = square(a / width);
  return choose(is_positive(width - abs(a)), width * (0.375 + t * (0.75 - 0.125 * t)), abs(a));
}

Expr soft_step(Expr a, Expr width) {
  const Expr t = a / width;
  return choose(is_positive(width - abs(a)), 0.5 + t * (0.75 - 0.25 * square(t)), is_positive(a));
}

/// The value in proportion to a weight between 0 and 1. It counts as 0 where it is undefined.
Expr weighted(Expr weight, Expr value) {
  return weight * if_positive(weight, if_positive(std::numeric_limits<double>::max() - abs(value), value));
}

}  // namespace

Expr soften(const Model& model, Expr f, Expr softness, Expr slope) {
  Graph& graph = model.graph();
  const auto width_of = [&](Expr a) {
    Expr change = abs(model.m() * derivative(a, model.m())) + square(slope) * abs(derivative(a, model.q()));
    for (const Expr y : model.costate()) change = change + slope * abs(derivative(a, y));
    return softness * change;
  };
  const auto at_costate = [&](Expr a, Expr size) {
    Substitution values{{model.q(), square(size)}};
    for (const Expr y : model.costate()) values.emplace_back(y, size / std::sqrt(static_cast<double>(values.size())));
    return substitute(a, values);
  };
  return rebuild(f, [&](Expr old, Expr a, Expr b) {
    const Op op = old.node().op;
    const bool compares = op == Op::min || op == Op::max;
    const Expr test = compares ? old.first() - old.second() : old.first();
    if (!uses(test, Symbol::m) && !uses_costate(test)) return graph.apply(op, a, b);
    if (op == Op::abs) return soft_abs(a, width_of(test));
    if (compares) {
      const Expr width = width_of(test);
      const Expr rounded = 0.5 * (a + b + (op == Op::max ? 1 : -1) * soft_abs(a - b, width));
      return choose(is_positive(width - abs(a - b)), rounded, graph.apply(op, a, b));
    }
    if (op == Op::if_positive) {
      // A test without a slope is the outcome of other tests, which are soft by now.
      const Expr width = width_of(test);
      return weighted(width.is_zero() ? min(max(a, 0), 1) : soft_step(a, width), b);
    }
    const bool is_root = op == Op::sqrt || (op == Op::power && b.constant() && std::fmod(*b.constant(), 1) != 0);
    if (is_root && uses_costate(test) && at_costate(test, graph.constant(0)).constant().value_or(1) < 1e-50)
      a = a + at_costate(test, softness * slope);
    return graph.apply(op, a, arity(op) == 1 ? a : b);
  });
}

Expr DataTable::add(Expr field) {
  fields_.push_back(field);
  return field.graph->variable(Symbol::row, first_row_ + length(fields_) - 1);
}

Expr DataTable::variable_for(Expr field) {
  const Index place = std::find(fields_.begin(), fields_.end(), field) - fields_.begin();
  return place < length(fields_) ? field.graph->variable(Symbol::row, first_row_ + place) : add(field);
}

Expr DataTable::take_data_from(Expr f) {
  const auto averaged = [&](Expr part) { return is_datum(part) ? variable_for(part) : part; };
  return averaged(rebuild(f, [&](Expr old, Expr a, Expr b) {
    if (is_datum(old)) return old;
    // A cell that a test in x cuts in two takes its share of each branch.
    if (old.node().op == Op::if_positive && is_datum(a)) return weighted(variable_for(is_positive(a)), averaged(b));
    const Expr first = averaged(a);
    return f.graph->apply(old.node().op, first, averaged(b));
  }));
}

}  // namespace ergomf::reference
