#include "ansatz/collocation_batch.hpp"

#include "expression/calculus.hpp"
#include "kernels/array_kernels.hpp"

namespace ergomf {
namespace {

std::vector<double> by_sample(const std::vector<double>& by_row, Index rows) {
  const Index samples = length(by_row) / rows;
  std::vector<double> values(by_row.size());
  for (Index sample = 0; sample < samples; ++sample) {
    for (Index row = 0; row < rows; ++row) values[sample * rows + row] = by_row[row * samples + sample];
  }
  return values;
}

}  // namespace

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
  ++allocations_;
  Index widest = columns();
  for (const NetworkEvaluation& evaluation : evaluations_) widest = std::max(widest, columns(evaluation));
  table.allocate(widest);
  table.set(count, static_cast<double>(global_count));
  device().for_each({1, widest}, Fill<double>{table[log_proposal], -model.domain.log_volume()});
}

Exprs CollocationBatch::add_derived_rows(const Exprs& formulas) {
  Exprs rows = table.add_rows(length(formulas));
  derived_.emplace_back(table, assigning(rows, formulas));
  return rows;
}

void CollocationBatch::refresh() const {
  for (const Program& program : derived_) program.run(columns());
}

void CollocationBatch::set_points(std::span<const double> points, std::span<const double> log_density) {
  const Index d = model.dimension;
  allocate(length(points) / d);
  std::vector<double> own(d * columns());
  for (Index i = 0; i < length(own); ++i)
    own[i] = points[device().ranks().global_index(i % columns()) * d + i / columns()];
  table.upload(table.x(), own);
  if (!log_density.empty()) scatter(log_proposal, log_density);
}

void CollocationBatch::scatter(Expr row, std::span<const double> values) {
  std::vector<double> own(columns());
  for (Index i = 0; i < columns(); ++i) own[i] = values[device().ranks().global_index(i)];
  table.upload({row}, own);
}

std::vector<double> CollocationBatch::gather(const Exprs& rows) const {
  const Ranks& ranks = device().ranks();
  const std::vector<double> own = table.download(rows, columns());
  std::vector<double> all(length(rows) * global_count_, 0);
  for (Index i = 0; i < length(own); ++i)
    all[i / columns() * global_count_ + ranks.global_index(i % columns())] = own[i];
  ranks.all_reduce(all);
  return all;
}

std::vector<double> CollocationBatch::own_points() const {
  return by_sample(table.download(table.x(), columns()), model.dimension);
}

std::vector<double> CollocationBatch::gather_points(const Exprs& rows) const {
  return by_sample(gather(rows), length(rows));
}

std::vector<double> CollocationBatch::gather_points(const Exprs& rows, std::span<const Index> samples) const {
  const Ranks& ranks = device().ranks();
  const Index d = length(rows);
  const Buffer<double> packed(device(), d * length(samples));
  for (Index k = 0; k < length(samples); ++k) {
    if (samples[k] % ranks.size() != ranks.rank()) continue;
    device().for_each({d, 1}, Copy<double, double>{packed.data() + k * d, table[rows[0]] + samples[k] / ranks.size(), 1,
                                                   table.stride()});
  }
  std::vector<double> points = packed.to_host();
  ranks.all_reduce(points);
  return points;
}

JetRequest CollocationBatch::request(const NetworkEvaluation& evaluation) const {
  const auto address = [&](const Exprs& rows) { return rows.empty() ? nullptr : table[rows[0]]; };
  return {{address(evaluation.x), address(evaluation.directions), table.stride(), model.dimension,
           address(evaluation.scales)},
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

Field CollocationBatch::raw(const NetworkEvaluation& evaluation) const {
  Field u{evaluation.jets[0],
          {evaluation.jets.begin() + 1, evaluation.jets.begin() + evaluation.layout.last()},
          evaluation.layout.second != 0 ? evaluation.jets.back() : graph().constant(0)};
  for (Index j = 0; j < length(evaluation.scales); ++j) u.slopes[j] = u.slopes[j] / evaluation.scales[j];
  return u;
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
  Field w = compose(value_scale() / model.dynamics.value_scale() * model.m(), raw(evaluation));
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
