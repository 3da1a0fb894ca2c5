#include "reference/scheme.hpp"

#include "expression/calculus.hpp"
#include "reference/rewriting.hpp"

namespace ergomf::reference {
namespace {

/// (t/2) coth(t/2), by its series where the quotient would lose digits.
Expr fitting_factor(Expr t) {
  const Expr small = is_positive(0.1 - abs(t));
  const Expr s = square(t);
  const Expr series = 1 + s * (1.0 / 12 - s * (1.0 / 720 - s * (1.0 / 30240 - s / 1209600)));
  const Expr half = 0.5 * (t + small);
  return choose(small, series, half / t.graph->apply(Op::tanh, half));
}

/// The mean of f(y) over every choice of a side along each axis.
Expr mean_over_sides(Expr f, const Exprs& y, const Exprs& slopes) {
  for (Index j = 0; j < length(y); ++j)
    f = 0.5 * (substitute(f, {{y[j], slopes[2 * j]}}) + substitute(f, {{y[j], slopes[2 * j + 1]}}));
  return f;
}

}  // namespace

Scheme::Scheme(const Model& original, bool upwind) : model_(original.copy()) {
  const Model& model = model_;
  const Dynamics& dynamics = model.dynamics;
  Graph& graph = model.graph();
  const Index d = model.dimension;
  Index rows = 0;
  const auto fresh = [&](Index count) {
    return graph.variables(Symbol::row, count, std::exchange(rows, rows + count));
  };
  const Exprs p = fresh(star_size());
  const Exprs log_nu = fresh(star_size());
  const Exprs scalars = fresh(3);
  const Exprs per_distance = fresh(2 * d);
  const Exprs log_kappa_change = fresh(2 * d);
  const Exprs per_width = fresh(d);
  const Exprs rho = fresh(2 * d);  // Variables for now, since the adjoint and the externality hold ρ fixed.

  DataTable table(rows);
  Exprs kappa;
  for (const Expr field : dynamics.diffusion) kappa.push_back(scalars[0] * table.add(field));
  for (const Expr field : model.moments) table.add(field);
  const auto in_cell = [&](Expr f) {
    return substitute(table.take_data_from(soften(model, f, scalars[1], scalars[2])), {{model.m(), exp(log_nu[0])}});
  };
  const Expr kinetic = in_cell(dynamics.is_isotropic() ? dynamics.kinetic : dynamics.kinetic_in_costate());
  const Expr coupling = in_cell(model.coupling);
  const Expr costs = in_cell(model.potential) + coupling;
  Exprs b = dynamics.total_drift();
  for (Expr& component : b) component = in_cell(component);
  data_ = table.fields();

  Exprs slopes;
  for (Index k = 0; k < 2 * d; ++k)
    slopes.push_back((k % 2 == 0 ? p[0] - p[1 + k] : p[1 + k] - p[0]) * per_distance[k]);
  const Expr zero = graph.constant(0);
  Expr q = zero;
  Expr diffusion = zero;
  Expr transport = zero;
  Exprs fitted;
  for (Index j = 0; j < d; ++j) {
    const Expr before = slopes[2 * j];
    const Expr after = slopes[2 * j + 1];
    q = q + (upwind ? square(max(after, 0)) + square(min(before, 0)) : 0.5 * (square(after) + square(before)));
    diffusion = diffusion + kappa[j] * per_width[j] * (rho[2 * j + 1] * after - rho[2 * j] * before);
    transport = transport + (upwind ? max(b[j], 0) * after + min(b[j], 0) * before : 0.5 * b[j] * (after + before));
    const Expr speed = mean_over_sides(abs(derivative(kinetic, model.costate()[j])), model.costate(), slopes);
    for (const Index k : {2 * j, 2 * j + 1}) {
      fitted.push_back(upwind ? 1 + speed / (kappa[j] * per_width[j])
                              : fitting_factor(log_nu[1 + k] - log_nu[0] + log_kappa_change[k]));
    }
  }
  const Expr motion = transport - (dynamics.is_isotropic() ? substitute(kinetic, {{model.q(), q}})
                                                           : mean_over_sides(kinetic, model.costate(), slopes));
  const Expr a = costs - diffusion - motion;

  // Forward sweeps, since they never multiply into a branch that is not taken.
  const auto for_planner = [&](Expr variable) { return model.kind == Kind::control ? derivative(a, variable) : zero; };
  Exprs outputs;
  for (const Expr value : p) outputs.push_back(derivative(a, value));
  const Expr external = for_planner(log_nu[0]);
  append(outputs, {a + external, external, abs(diffusion) + abs(motion), coupling + external - motion});
  for (const Expr moment : model.s()) outputs.push_back(for_planner(moment));
  for (Expr& output : outputs) output = substitute(output, paired(rho, fitted));

  Exprs inputs = p;
  for (const Exprs& more :
       {log_nu, model.s(), scalars, per_distance, log_kappa_change, per_width, fresh(length(data_))})
    append(inputs, more);
  residual_.emplace(outputs, inputs);
  sizes_.emplace(Exprs{costs, derivative(coupling, log_nu[0]), graph.dot(b, b)}, inputs);
  differentiate(outputs, inputs);
}

void Scheme::differentiate(Exprs outputs, const Exprs& inputs) {
  for (Index output = 0; output < output_count(); ++output) {
    if (output > hjb() && output < by_moment(0)) continue;
    for (Index unknown = 0; unknown < unknown_count(); ++unknown) {
      const Expr slope = derivative(outputs[output], inputs[unknown]);
      if (slope.is_zero()) continue;
      entries_.push_back({output, unknown});
      outputs.push_back(slope);
    }
  }
  jacobian_.emplace(outputs, inputs);
}

}  // namespace ergomf::reference
