#include "objective/equations.hpp"

#include "expression/calculus.hpp"

namespace ergomf {

EquationTaps::EquationTaps(Frame& frame, const Exprs& directions)
    : value(&frame.add_tap(0,
                           {directions.empty() ? frame.model.dimension : length(directions) / frame.model.dimension, 1},
                           {}, directions)),
      density(value),
      all{value} {
  if (frame.ansatz.network_count() == 2)
    density = all.emplace_back(&frame.add_density_tap(value->layout, {}, directions));
  if (!uses(derivative(frame.model.hamiltonian, frame.model.q()), Symbol::q)) return;
  curvature = all.emplace_back(&frame.add_tap(0, {1, 1}, {}, {value->jets.begin() + 1, value->jets.end() - 1}));
}

Equations::Equations(const Frame& frame, const EquationTaps& taps, const Population& population) {
  const Model& model = frame.model;
  Graph& graph = frame.graph();
  const DensityVariable variable = population.variable;
  const Field p = frame.value(*taps.value);
  const Field nu = variable.is_logarithm ? frame.log_density(*taps.density) : frame.density(*taps.density);
  const Expr q = graph.dot(p.slopes, p.slopes);
  const auto here = [&](Expr f) {
    Substitution state = paired(model.s(), population.moments);
    state.emplace_back(model.m(), variable.is_logarithm ? nu.value - population.log_z : nu.value);
    state.emplace_back(model.q(), q);
    return substitute(f, state);
  };
  const Expr k = variable.restate(model, model.hamiltonian);
  const Expr f = variable.restate(model, model.coupling);
  const Expr k_q = derivative(k, model.q());
  const Exprs drift = model.total_drift();
  const Exprs b = frame.along(*taps.value, drift);

  // A planner's effective kernel is k(x, z) + k(z, x). Its halves have the same mean over ν.
  const bool control = model.kind == Kind::control;
  const Expr nonlocal = (control ? 0.5 : 1) * graph.sum(population.kernel_terms);
  const Expr state_cost = model.potential + here(f) + nonlocal;
  externality = here(variable.elasticity(model, k + f)) + nonlocal;
  externality = externality + graph.dot(model.moments, population.moment_slopes);
  cost = here(k) - graph.dot(b, p.slopes) + state_cost - model.kappa * p.second;
  hjb = control ? cost + externality : cost;
  running_cost = here(k - 2 * model.q() * k_q) + state_cost;
  poisson = graph.constant(0);
  if (taps.density == taps.value) return;

  // With ∂_y H = 2 K_q ∇p − b:  div ∂_y H = 2 K_q Δp + 2 ∇K_q·∇p − div b.
  const Expr crossed = graph.dot(nu.slopes, p.slopes);
  Expr transport = here(graph.dot(frame.along(*taps.value, gradient(k_q, model.x())), p.slopes));
  transport = transport + here(derivative(k_q, model.m())) * crossed;
  if (taps.curvature != nullptr) {
    transport =
        transport + 2 * std::pow(frame.value_scale(), 3) * here(derivative(k_q, model.q())) * taps.curvature->jets[2];
  }
  const Expr compression = 2 * (here(k_q) * p.second + transport) - divergence(drift, model.x());
  const Expr advection = 2 * here(k_q) * crossed - graph.dot(b, nu.slopes);
  poisson = variable.is_logarithm
                ? model.kappa * (nu.second + graph.dot(nu.slopes, nu.slopes)) + advection + compression
                : model.kappa * nu.second + advection + nu.value * compression;
}

Faces::Faces(Frame& frame)
    : frame_(frame),
      draws_(frame.sheet.add_rows(1)),
      on_axis_(frame.sheet.add_rows(frame.model.dimension)),
      low_(frame.sheet.add_rows(frame.model.dimension)),
      high_(frame.sheet.add_rows(frame.model.dimension)) {
  std::vector<Assignment> assignments;
  const Expr axis = floor(draws_[0] * static_cast<double>(frame.model.dimension));
  for (Index j = 0; j < frame.model.dimension; ++j) {
    const Expr own = is_positive(0.5 - abs(axis - static_cast<double>(j)));
    const Expr low = (1 - own) * frame.sheet.x()[j];
    assignments.insert(assignments.end(),
                       {{on_axis_[j], own}, {low_[j], low}, {high_[j], low + frame.model.period * own}});
  }
  place_.emplace(frame.sheet, assignments);
}

std::pair<const Tap*, const Tap*> Faces::add_taps(MeanFields& means, Index network, bool slopes) {
  const auto add = [&](const Exprs& x) {
    return &means.use(frame_.add_tap(network, {slopes ? 1 : 0, 0}, x, slopes ? on_axis_ : Exprs{}));
  };
  return {add(low_), add(high_)};
}

}  // namespace ergomf
