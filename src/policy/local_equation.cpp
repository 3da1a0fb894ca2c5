#include "policy/local_equation.hpp"

namespace ergomf {

LocalEquation::LocalEquation(const Model& model, Ansatz& ansatz)
    : batch_(model, ansatz),
      evaluation_(batch_.add_evaluation(0, {model.dimension, 1})),
      energy_(batch_.table.add_row()),
      velocity_(batch_.table.add_rows(model.dimension)) {
  sum_.emplace(batch_.table, Exprs{energy_});
  distance_.emplace(batch_.table, Exprs{abs(energy_ - mean())});
  const Dynamics& dynamics = batch_.model.dynamics;
  if (dynamics.has_uniform_diffusion()) return;
  Exprs scales = dynamics.diffusion;
  for (Expr& scale : scales) scale = sqrt(max(scale / dynamics.typical_diffusion, 1e-100));
  evaluation_.scales = batch_.table.add_rows(model.dimension);
  scales_.emplace(batch_.table, assigning(evaluation_.scales, scales));
}

void LocalEquation::define(Expr energy, const Exprs& velocity, Expr crowding) {
  crowding_ = crowding;
  std::vector<Assignment> assignments = assigning(velocity_, velocity);
  assignments.push_back({energy_, energy});
  local_.emplace(batch_.table, assignments);
}

void LocalEquation::evaluate(Range columns, Index lane) {
  if (scales_) scales_->run(columns, lane);
  batch_.ansatz.network(0).forward(batch_.request(evaluation_), columns, lane);
  local_->run(columns, lane);
}

void LocalEquation::evaluate() {
  on_columns(batch_, [&](Range columns, Index lane) { evaluate(columns, lane); });
}

Estimate LocalEquation::measure() {
  sum_->run(batch_.columns());
  distance_->run(batch_.columns());
  const auto count = static_cast<double>(batch_.global_count());
  return {batch_.table.get((*sum_)[0]) / count, batch_.table.get((*distance_)[0]) / count};
}

}  // namespace ergomf
