#include "ansatz/collocation_batch.hpp"

#include "expression/calculus.hpp"
#include "kernels/array_kernels.hpp"

namespace ergomf {

CollocationBatch::CollocationBatch(const Model& original, Ansatz& networks)
    : model(original.copy()),
      ansatz(networks),
      table(networks.device(), model.graph(), model.dimension),
      log_proposal(table.add_row()),
      count(table.add_scalar()) {}

NetworkEvaluation& CollocationBatch::add_evaluation(Index network, JetLayout layout, Exprs x, Exprs directions) {
  NetworkEvaluation& evaluation = evaluations_.emplace_back();
  evaluation.network = network;
  if (x.empty()) x = table.x();
  evaluation.x = std::move(x);
  evaluation.directions = std::move(directions);
  evaluation.layout = layout;
  evaluation.jets = table.add_rows(layout.channels());
  return evaluation;
}

NetworkEvaluation& CollocationBatch::add_density_evaluation(JetLayout layout, Exprs x, Exprs directions) {
  return add_evaluation(ansatz.network_count() - 1, layout, std::move(x), std::move(directions));
}

void CollocationBatch::allocate(Index global_count) {
  global_count_ = global_count;
  Index widest = columns();
  for (const NetworkEvaluation& evaluation : evaluations_) widest = std::max(widest, columns(evaluation));
  table.allocate(widest);
  table.set(count, static_cast<double>(global_count));
  device().for_each({1, widest}, Fill<double>{table[log_proposal], -model.domain.log_volume()});
}

JetRequest CollocationBatch::request(const NetworkEvaluation& evaluation) const {
  const auto address = [&](const Exprs& rows) { return rows.empty() ? nullptr : table[rows[0]]; };
  return {{address(evaluation.x), address(evaluation.directions), table.stride(), model.dimension},
          evaluation.layout,
          address(evaluation.jets),
          address(evaluation.seeds),
          address(evaluation.direction_seeds),
          false,
          evaluation.shelf};
}

void CollocationBatch::forward(const NetworkEvaluation& evaluation) {
  const JetRequest wanted = request(evaluation);
  device().on_lanes([&](Index lane) {
    ansatz.network(evaluation.network).forward(wanted, lane_share(device(), columns(evaluation), lane), lane);
  });
}

double CollocationBatch::value_scale() const {
  return ansatz.design().is_penalty_form() ? 1 : model.dynamics.value_scale();
}

Field CollocationBatch::raw(const NetworkEvaluation& evaluation) const {
  return {evaluation.jets[0],
          {evaluation.jets.begin() + 1, evaluation.jets.begin() + evaluation.layout.last()},
          evaluation.layout.second != 0 ? evaluation.jets.back() : graph().constant(0)};
}

Field CollocationBatch::compose(Expr g, const Field& u) const {
  const Expr first = derivative(g, model.m());
  const auto at_u = [&](Expr f) { return substitute(f, {{model.m(), u.value}}); };
  const Expr slope = at_u(first);
  const Expr bend = at_u(derivative(first, model.m()));
  Field result{at_u(g), u.slopes, slope * u.second};
  if (!bend.is_zero()) result.second = result.second + bend * graph().dot(u.slopes, u.slopes);
  for (Expr& component : result.slopes) component = slope * component;
  return result;
}

Exprs CollocationBatch::along(const NetworkEvaluation& evaluation, const Exprs& vector) const {
  if (evaluation.directions.empty()) return vector;
  Exprs components;
  for (Index k = 0; k < evaluation.layout.directions; ++k) {
    components.push_back(
        graph().dot(vector, std::span(evaluation.directions).subspan(k * model.dimension, model.dimension)));
  }
  return components;
}

Field CollocationBatch::value(const NetworkEvaluation& evaluation) const {
  return compose(value_scale() * model.m(), raw(evaluation));
}

Expr CollocationBatch::output_formula() const {
  const Expr u = model.m();
  switch (ansatz.design().output) {
    case DensityOutput::softplus: return max(u, 0) + log(1 + exp(-abs(u)));
    case DensityOutput::identity: return u;
    default: return exp(u);
  }
}

Field CollocationBatch::density(const NetworkEvaluation& evaluation) const {
  return compose(std::exp(-model.domain.log_volume()) * output_formula(), raw(evaluation));
}

Field CollocationBatch::log_density(const NetworkEvaluation& evaluation) const {
  if (ansatz.network_count() == 2) {
    if (ansatz.design().output == DensityOutput::exp) return raw(evaluation);
    return compose(log(max(output_formula(), 1e-12)), raw(evaluation));
  }
  Field w = raw(evaluation);
  const Expr tilt = model.dynamics.drift_potential / model.dynamics.typical_diffusion;
  w.value = w.value + substitute(tilt, paired(table.x(), evaluation.x));
  if (evaluation.layout.directions == 0) return w;
  const Exprs slopes = gradient(tilt, table.x());
  const Exprs components = along(evaluation, slopes);
  for (Index k = 0; k < length(w.slopes); ++k) w.slopes[k] = w.slopes[k] + components[k];
  if (evaluation.layout.second != 0) w.second = w.second + divergence(slopes, table.x());
  return w;
}

}  // namespace ergomf
