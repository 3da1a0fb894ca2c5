#include "equations/residuals.hpp"

#include <algorithm>
#include <cmath>

#include "expression/calculus.hpp"

namespace ergomf {

Walls::Walls(CollocationBatch& batch) : batch_(batch), draws_(batch.table.add_rows(1)) {
  // A layer of width w along a wall whose flux is F has a residual of F/w. Polynomials resolve a few such layers.
  constexpr double layers = 2;
  const Domain& domain = batch.model.domain;
  const auto count = static_cast<double>(std::count_if(domain.axes().begin(), domain.axes().end(),
                                                       [](const Axis& axis) { return axis.kind == Axis::Kind::box; }));
  const Expr wall = floor(2 * count * draws_[0]);
  Exprs moved = batch.table.x();
  double number = 0;
  for (Index j = 0; j < domain.dimension(); ++j) {
    const Axis& axis = domain[j];
    rates_.push_back(batch.graph().constant(0));
    if (axis.kind != Axis::Kind::box) continue;
    const Expr own = is_positive(1 - abs(wall - (number + 0.5)));
    moved[j] = choose(own, axis.lower + axis.length() * (wall - number), moved[j]);
    rates_[j] = layers * std::sqrt(count) * axis.wavenumber() * own;
    number += 2;
  }
  x_ = batch.add_derived_rows(moved);
  for (const Index network : {0, 1})
    evaluations_.push_back(&batch.add_evaluation(network, {domain.dimension(), 0}, x_));
}

Expr Walls::leak(const MeanFieldTerms& population) const {
  const Exprs flux =
      flux_over_density(batch_, batch_.value(*evaluations_[0]), batch_.log_density(*evaluations_[1]), population);
  return substitute(batch_.graph().dot(rates_, flux), paired(batch_.table.x(), x_));
}

bool needs_walls(const CollocationBatch& batch) {
  return batch.model.domain.has(Axis::Kind::box) && batch.ansatz.network_count() == 2 && !has_flux_form(batch);
}

WeightedResiduals::WeightedResiduals(CollocationBatch& batch, const EquationJets& jets, const Equations& equations,
                                     std::optional<Expr> leak, const Weighting& weighting, GlobalReductions& weights,
                                     GlobalReductions& shifts, FunctionRef<Expr(Expr)> hold) {
  const Model& model = batch.model;
  Graph& graph = batch.graph();
  const Field w = batch.log_density(*jets.density);
  Expr share = weighting.by_quadrature ? exp(-batch.log_proposal - model.domain.log_volume()) : graph.constant(1);
  if (weighting.density_floor)
    share = share * (*weighting.density_floor + exp(w.value - weights.add_shift(w.value, *jets.density)));
  if (weighting.leaning_floor) {
    const Expr log_ratio = (w.value - batch.log_proposal) / 2;
    share = share * exp(log_ratio - weights.add_shift(log_ratio, *jets.density));
    // Far out the terms of the equation grow as |∇ log ν|², and only their relative error matters.

    const Expr steepness = graph.dot(w.slopes, w.slopes);
    const Exprs sums = weights.add_sums({share, share * steepness}, *jets.density);
    const Expr typical = sums[1] / sums[0] + std::pow(model.domain.least_wavenumber(), 2);
    share = share + *weighting.leaning_floor * sums[0] / batch.count * square(typical / (typical + steepness));
  }
  if (weighting.density_floor || weighting.leaning_floor)
    share = share * batch.count / weights.add_sums({share}, *jets.density)[0];
  emphasis = share.constant() ? share : hold(sqrt(share));
  all = {{emphasis * equations.hjb, emphasis}};
  unit = graph.constant(batch.ansatz.design().is_penalty_form() ? 1 : model.dynamics.value_scale());
  if (equations.fokker_planck.is_zero()) return;

  if (weighting.follows_solution) {
    // A rate is worth the change in p that goes with a unit of log ν. That is κ/b0² for a Gibbs density, but stays of
    // the size of p where a drift or a crowd, and not the noise, sets the density.
    const Field p = batch.value(*jets.value);
    const Exprs squares =
        weights.add_sums({share * graph.dot(p.slopes, p.slopes), share * graph.dot(w.slopes, w.slopes)}, *jets.density);
    const Expr of_domain = std::pow(model.domain.least_wavenumber(), 2) * batch.count;
    unit = max(sqrt(squares[0] / (squares[1] + of_domain)), *unit.constant());
    // A flux counts as its divergence would. Its waves are not the domain's, but a few to each length of log ν.
    constexpr double harmonics = 3;
    if (has_flux_form(batch)) unit = unit * sqrt(1 + harmonics * harmonics * squares[1] / of_domain);
    unit = hold(unit);
  }
  all.push_back({emphasis * unit * equations.fokker_planck, {}});
  if (has_flux_form(batch) && model.domain.is_torus())
    all.back().free_mode = emphasis * exp(-w.value - shifts.add_shift(-w.value, *jets.density));
  if (leak) all.push_back({emphasis * unit * *leak, {}});
}

}  // namespace ergomf
