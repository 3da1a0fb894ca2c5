#include "reference/scheme.hpp"

#include "expression/calculus.hpp"

namespace ergomf::reference {

Scheme::Scheme(const Model& original, bool upwind)
    : dimension_(original.dimension), moments_(length(original.moments)) {
  const Model model = original.copy();
  Graph& graph = model.graph();
  Exprs data = model.x();
  for (const Exprs& more : {model.dynamics.total_drift(), {model.potential}, model.moments}) append(data, more);
  data_.emplace(data, model.x());

  const Exprs unknowns = graph.variables(Symbol::row, star_size() + 1);
  const Exprs p(unknowns.begin(), unknowns.end() - 1);
  const Expr n = unknowns.back();
  const Expr kappa = graph.variable(Symbol::scalar, 0);
  const Expr per_h = graph.variable(Symbol::scalar, 1);
  const Exprs given = graph.variables(Symbol::row, dimension_ + 1 + moments_, star_size() + 1);
  Exprs inputs = unknowns;
  for (const Exprs& more : {{kappa, per_h}, model.s(), model.x(), given}) append(inputs, more);

  Expr q = graph.constant(0);
  Expr linear = q;
  for (Index j = 0; j < dimension_; ++j) {
    const Expr before = (p[0] - p[1 + 2 * j]) * per_h;
    const Expr after = (p[2 + 2 * j] - p[0]) * per_h;
    const Expr b = given[j];
    q = q + (upwind ? square(max(after, 0)) + square(min(before, 0)) : 0.5 * (square(after) + square(before)));
    linear = linear - kappa * per_h * (after - before);
    linear = linear - (upwind ? max(b, 0) * after + min(b, 0) * before : 0.5 * b * (after + before));
  }
  const Substitution state{{model.m(), n * std::exp(-model.domain.log_volume())}, {model.q(), q}};
  const Expr k = substitute(model.dynamics.kinetic, state);
  const Expr f = substitute(model.coupling, state);
  const bool control = model.kind == Kind::control;
  const Expr externality = control ? n * derivative(k + f, n) : graph.constant(0);

  Exprs rows = gradient(linear + k, p);
  for (Expr& row : rows) row = n * row;
  rows.push_back(linear + k + given[dimension_] + f + externality);
  const Exprs by_moment = gradient(f, model.s());
  Exprs outputs = rows;
  outputs.push_back(externality);
  append(outputs, by_moment);
  residual_.emplace(outputs, inputs);

  Exprs slopes;
  for (Index row = 0; row < length(rows); ++row) {
    const Exprs all = gradient(rows[row], unknowns);
    for (Index column = 0; column < length(all); ++column) {
      if (all[column].is_zero()) continue;
      entries_.push_back({row, column});
      slopes.push_back(all[column]);
    }
  }
  append(slopes, gradient(rows.back(), model.s()));
  for (const Expr slope : by_moment) append(slopes, gradient(n * slope, model.s()));
  jacobian_.emplace(slopes, inputs);
}

}  // namespace ergomf::reference
