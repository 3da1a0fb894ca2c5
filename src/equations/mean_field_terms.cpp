#include "equations/mean_field_terms.hpp"

#include "expression/calculus.hpp"

namespace ergomf {
namespace {

/// Adds the means over ν that the equations use. `density` is the value of the population's variable.
void add_means(CollocationBatch& batch, GlobalReductions& means, const NetworkEvaluation& evaluation,
               const KernelRows& kernel, Expr density, MeanFieldTerms& population) {
  const Model& model = batch.model;
  const auto mean = [&](Exprs values) {
    for (Expr& value : values) value = population.weight * value;
    return values.empty() ? values : means.add_sums(values, evaluation);
  };
  Exprs observed = model.moments;
  append(observed, kernel.v());
  const Exprs found = mean(observed);
  const Index moments = length(model.moments);
  population.moments.assign(found.begin(), found.begin() + moments);
  for (Index a = 0; a < length(kernel.u()); ++a) population.kernel_terms.push_back(kernel.u()[a] * found[moments + a]);

  Substitution state = paired(model.s(), population.moments);
  state.emplace_back(model.m(), density);
  // A planner allows for what the moments do to the motion too, which takes ∇p.
  const bool steers = model.kind == Kind::control && uses(model.dynamics.hamiltonian(), Symbol::moment);
  if (steers) {
    const Field p = batch.value(means.use(batch.add_evaluation(0, {model.dimension, 0})));
    for (const auto& pair : paired(model.costate(), p.slopes)) state.push_back(pair);
  }
  Exprs slopes =
      gradient(population.variable.restate(model, steers ? model.local_hamiltonian() : model.coupling), model.s());
  for (Expr& slope : slopes) slope = substitute(slope, state);
  population.moment_slopes = mean(slopes);
}

}  // namespace

KernelRows::KernelRows(CollocationBatch& batch, const SeparableKernel& kernel)
    : batch_(batch),
      raw_(batch.table.add_rows(kernel.of_x.size())),
      u_(batch.table.add_rows(kernel.rank())),
      v_(batch.table.add_rows(kernel.rank())),
      left_(batch.device(), entries_of(kernel.left)),
      right_(batch.device(), entries_of(kernel.right)) {
  if (raw_.empty()) return;
  of_x_.emplace(batch.table, assigning(raw_, kernel.of_x.build(batch.graph(), batch.model.x())));
  of_y_.emplace(batch.table, assigning(raw_, kernel.of_y.build(batch.graph(), batch.model.x())));
}

void KernelRows::refresh() const {
  if (raw_.empty()) return;
  const BatchTable& table = batch_.table;

  const auto fill = [&](const Program& raw, const Buffer<double>& mixing, Expr out) {
    raw.run(batch_.columns());
    batch_.device().multiply(Product<double>{length(u_),
                                             batch_.columns(),
                                             length(raw_),
                                             {mixing.data(), length(raw_)},
                                             {table[raw_[0]], table.stride()},
                                             {table[out], table.stride()}});
  };
  fill(*of_x_, left_, u_[0]);
  fill(*of_y_, right_, v_[0]);
}

Expr DensityVariable::elasticity(const Model& model, Expr f) const {
  const Expr slope = derivative(f, model.m());
  return is_logarithm ? slope : model.m() * slope;
}

MeanFieldTerms indifferent_population(const CollocationBatch& batch) {
  MeanFieldTerms population;
  population.log_z = batch.graph().constant(0);
  population.moments.assign(batch.model.moments.size(), population.log_z);
  population.moment_slopes = population.moments;
  return population;
}

MeanFieldTerms normalised_population(CollocationBatch& batch, GlobalReductions& means,
                                     const NetworkEvaluation& evaluation, const NetworkEvaluation& for_z,
                                     const KernelRows& kernel) {
  const bool own_points = for_z.count != 0;
  const Expr proposal = own_points ? batch.graph().constant(-batch.model.domain.log_volume()) : batch.log_proposal;
  const Expr count = own_points ? batch.graph().constant(static_cast<double>(for_z.count)) : batch.count;
  const Expr exponent = batch.log_density(for_z).value - proposal;
  const Expr shift = means.add_shift(exponent, for_z);

  MeanFieldTerms population;
  population.log_z = shift + log(means.add_sums({exp(exponent - shift)}, for_z)[0] / count);
  population.log_weight = -(population.log_z + log(batch.count)) - batch.log_proposal;
  const Expr w = batch.log_density(evaluation).value;
  population.weight = population.weight_at(w);
  add_means(batch, means, evaluation, kernel, w - population.log_z, population);
  return population;
}

MeanFieldTerms raw_population(CollocationBatch& batch, GlobalReductions& means, const NetworkEvaluation& evaluation,
                              const KernelRows& kernel) {
  MeanFieldTerms population;
  population.variable.is_logarithm = false;
  const Expr nu = batch.density(evaluation).value;
  population.weight = std::exp(batch.model.domain.log_volume()) * nu / batch.count;
  add_means(batch, means, evaluation, kernel, nu, population);
  return population;
}

}  // namespace ergomf
