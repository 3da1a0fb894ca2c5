#include "policy/mean_fields.hpp"

#include <algorithm>
#include <cmath>

#include "expression/calculus.hpp"

namespace ergomf {

MeanFields::MeanFields(LocalEquation& equation) : equation_(equation) {
  CollocationBatch& batch = equation.batch();
  const Model& model = batch.model;
  const Index count = length(model.moments);
  const Expr h = model.in_log_density(model.local_hamiltonian());
  observes_density_ = std::ranges::any_of(model.observables, [](Expr phi) { return uses(phi, Symbol::m); });
  const bool reads_m = observes_density_ || uses(h, Symbol::m);
  Expr energy = h;
  integrands_ = model.moments;
  if (model.kind == Kind::control) {
    append(integrands_, gradient(h, model.s()));
    if (reads_m) energy = energy + integrands_.emplace_back(derivative(h, model.m()));
  }
  append(integrands_, model.observables);
  scalars_ = batch.table.add_scalars(length(integrands_) + (reads_m ? 1 : 0));
  seen_ = Vector::Zero(length(scalars_));
  for (Index j = 0; j < count && model.kind == Kind::control; ++j)
    energy = energy + scalars_[count + j] * model.moments[j];

  const Field p = equation.field();
  Substitution state = paired(model.costate(), p.slopes);
  for (Index j = 0; j < count; ++j) state.emplace_back(model.s()[j], scalars_[j]);
  if (reads_m) state.emplace_back(model.m(), batch.log_density(equation.evaluation()).value - scalars_.back());
  const Expr crowding = substitute(derivative(energy, model.m()), state);
  for (Expr& integrand : integrands_) {
    Exprs& drift =
        drifts_.emplace_back(uses(integrand, Symbol::costate) ? gradient(integrand, model.costate()) : Exprs());
    for (Expr& component : drift) component = substitute(component, state);
    covariates_.push_back(substitute(integrand + derivative(integrand, model.m()), state));
    integrand = substitute(integrand, state);
  }
  covariates_.push_back(crowding);
  Exprs velocity = model.dynamics.velocity();
  for (Expr& component : velocity) component = substitute(component, state);
  energy = substitute(energy, state);
  slopes_ = gradient(energy, scalars_);
  equation.define(energy - model.dynamics.typical_diffusion * p.second, velocity, crowding);
}

Exprs MeanFields::loads() const {
  Exprs all = slopes_;
  append(all, integrands_);
  return all;
}

void MeanFields::see(const Vector& fields) {
  seen_ = fields;
  for (Index k = 0; k < size() && equation_.batch().global_count() > 0; ++k)
    equation_.batch().table.set(scalars_[k], fields[k]);
}

void MeanFields::see_normalised(Vector fields, std::span<const double> change) {
  if (size() == 0) return;
  if (reads_density()) fields[size() - 1] += log_mean_exp(change);
  see(fields);
  equation_.evaluate_formulas();
}

double MeanFields::externality(const Vector& fields) const {
  if (equation_.batch().model.kind == Kind::game) return 0;
  const Index count = moment_count();
  return fields.head(count).dot(fields.segment(count, count)) + (reads_density() ? fields[2 * count] : 0);
}

std::vector<double> MeanFields::prices() const {
  const Index count = equation_.batch().model.kind == Kind::control ? moment_count() : 0;
  return entries_of(seen_.segment(count, count));
}

double log_mean_exp(std::span<const double> values) {
  const Vector all = vector_of(values);
  return all.maxCoeff() + std::log((all.array() - all.maxCoeff()).exp().mean());
}

}  // namespace ergomf
