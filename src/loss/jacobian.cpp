#include "loss/jacobian.hpp"

#include <algorithm>

#include "expression/calculus.hpp"
#include "kernels/array_kernels.hpp"
#include "kernels/mesh_kernels.hpp"

namespace ergomf {

Jacobian::Jacobian(Objective& objective)
    : objective_(objective),
      of_values_(objective.batch_.device()),
      of_means_(objective.batch_.device()),
      mean_row_(objective.batch_.device()) {
  CollocationBatch& batch = objective.batch_;
  BatchTable& table = batch.table;
  const GlobalReductions& means = objective.means_;
  const std::vector<Formulation::Term>& residuals = objective.formulation_.residuals;
  const auto [seeds, jets] = objective.add_seeds(objective.formulation_.evaluations);
  values_ = table.add_rows(length(residuals));
  std::vector<Assignment> fill;
  for (Index e = 0; e < length(residuals); ++e) {
    const std::optional<Expr> mode = residuals[e].free_mode;
    // The free multiple is held while the residual is differentiated, and then projected out, after Kaufman.
    const Expr value = mode ? residuals[e].value - objective.free_parts_[e] : residuals[e].value;
    fill.push_back({values_[e], mode ? objective.sums_->rows()[e] - objective.free_parts_[e] : value});
    const Exprs projection = table.add_rows(mode ? 2 : 0);
    if (mode) fill.insert(fill.end(), {{projection[0], *mode / objective.mode_norms_[e]}, {projection[1], -*mode}});
    const Exprs slopes = gradient(value, means.sums());
    const bool local = std::all_of(slopes.begin(), slopes.end(), [](Expr slope) { return slope.is_zero(); });
    const Exprs sensitivities = table.add_rows(local ? 0 : length(slopes));
    for (Index b = 0; b < length(sensitivities); ++b) fill.push_back({sensitivities[b], slopes[b]});
    equations_.push_back({projection, Program(table, assigning(seeds, gradient(value, jets))), sensitivities});
  }
  fill_.emplace(table, fill);

  for (NetworkEvaluation* evaluation : means.evaluations()) {
    const Exprs own_seeds = objective.add_seeds({evaluation}).first;
    const Expr zero = batch.graph().constant(0);
    const auto add_pass = [&](const Exprs& seed_values, const Exprs& weights) {
      if (std::count(weights.begin(), weights.end(), zero) == length(weights)) return;
      Exprs rows = table.add_rows(length(weights));
      std::vector<Assignment> own = assigning(own_seeds, seed_values);
      for (const Assignment& more : assigning(rows, weights)) own.push_back(more);
      feedback_.push_back({{evaluation}, std::move(rows), Program(table, own)});
    };
    Exprs by_value;
    for (Index b = 0; b < length(means.sums()); ++b) {
      by_value.push_back(means.influence(b, evaluation->jets[0]));
      Exprs by_slope{zero};
      for (Index c = 1; c < length(own_seeds); ++c) by_slope.push_back(means.influence(b, evaluation->jets[c]));
      Exprs only(means.sums().size(), zero);
      only[b] = batch.graph().constant(1);
      if (std::count(by_slope.begin(), by_slope.end(), zero) < length(by_slope)) add_pass(by_slope, only);
    }
    Exprs unit_seed(own_seeds.size(), zero);
    unit_seed[0] = batch.graph().constant(1);
    add_pass(unit_seed, by_value);
  }
}

void Jacobian::residuals(double* values) {
  CollocationBatch& batch = objective_.batch_;
  fill_->run(batch.columns());

  batch.device().for_each({equations(), batch.columns()},
                          Copy<double, double>{values, batch.table[values_[0]], batch.columns(), batch.table.stride()});
}

void Jacobian::backward(const NetworkEvaluation& evaluation, Range columns, Index lane, const JacobianView& view) {
  CollocationBatch& batch = objective_.batch_;
  const Index first = evaluation.network * MeshRow::numbers;
  const JacobianView own =
      view.restricted(batch.ansatz.design().is_on_mesh() ? Range{first, first + MeshRow::numbers}
                                                         : batch.ansatz.parameters_of(evaluation.network));
  if (own.rows != nullptr)
    batch.ansatz.network(evaluation.network).backward(batch.request(evaluation), columns, lane, &own);
}

void Jacobian::compute_local(Range parameters, double* matrix) {
  CollocationBatch& batch = objective_.batch_;
  const Index width = parameters.size();
  const Index block = batch.columns() * width;
  const std::vector<NetworkEvaluation*>& evaluations = objective_.formulation_.evaluations;
  batch.ansatz.forget_tiles();
  objective_.on_tiles(evaluations, [&](Range columns, Index lane) {
    for (Index e = 0; e < equations(); ++e) {
      batch.device().for_each({1, columns.size() * width}, Fill<double>{matrix + e * block + columns.begin * width, 0});
      equations_[e].seeds.run(columns, lane);
      for (auto evaluation = evaluations.rbegin(); evaluation != evaluations.rend(); ++evaluation)
        backward(**evaluation, columns, lane, {matrix + e * block, width, parameters});
    }
  });
}

double* Jacobian::compute_feedback(const Feedback& feedback, Range parameters) {
  CollocationBatch& batch = objective_.batch_;
  const Index width = parameters.size();
  const NetworkEvaluation& evaluation = *feedback.evaluation[0];
  feedback.fill.run(batch.columns(evaluation));
  double* of_values = of_values_.reserve(batch.columns(evaluation) * width);
  objective_.on_tiles(feedback.evaluation, [&](Range columns, Index lane) {
    batch.device().for_each({1, columns.size() * width}, Fill<double>{of_values + columns.begin * width, 0});
    backward(evaluation, columns, lane, {of_values, width, parameters});
  });
  return of_values;
}

void Jacobian::compute(Range parameters, double* matrix) {
  const Index block = objective_.batch_.columns() * parameters.size();
  compute_local(parameters, matrix);
  add_feedback(parameters, matrix);
  for (Index e = 0; e < equations(); ++e) {
    if (!equations_[e].projection.empty()) project(equations_[e], parameters.size(), matrix + e * block);
  }
}

Jacobian::OnMesh Jacobian::on_mesh() {
  CollocationBatch& batch = objective_.batch_;
  const Index width = batch.ansatz.network_count() * MeshRow::numbers;
  const auto rows_at = [&](const double* rows, Index count) {
    std::vector<double> numbers(count * width);
    if (count > 0) batch.device().download(numbers.data(), rows, 8 * count * width);
    return numbers;
  };
  const auto fetch = [&](const Exprs& rows, Index columns) {
    return matrix_of(rows.empty() ? std::vector<double>() : batch.table.download(rows, columns), length(rows), columns);
  };
  OnMesh found;
  compute_local({0, width}, of_values_.reserve(rows() * width));
  found.rows = rows_at(of_values_.data(), rows());
  for (const Equation& equation : equations_) {
    found.sensitivities.push_back(fetch(feedback_.empty() ? Exprs{} : equation.sensitivities, batch.columns()));
    found.free_modes.push_back(
        entries_of(fetch(equation.projection.empty() ? Exprs{} : Exprs{equation.projection[1]}, batch.columns())));
  }
  for (const Feedback& feedback : feedback_) {
    const Index columns = batch.columns(*feedback.evaluation[0]);
    std::vector<double> rows = rows_at(compute_feedback(feedback, {0, width}), columns);
    found.feedback.emplace_back(std::move(rows), fetch(feedback.influences, columns));
  }
  return found;
}

/// J += (∂r/∂g) (dg/du) (∂u/∂θ), for the mean fields g of the values u.
void Jacobian::add_feedback(Range parameters, double* matrix) {
  if (feedback_.empty()) return;
  CollocationBatch& batch = objective_.batch_;
  Device& device = batch.device();
  const BatchTable& table = batch.table;
  const Index width = parameters.size();
  const Index means = mean_fields();
  device.for_each({1, means * width}, Fill<double>{of_means_.reserve(means * width), 0});
  for (const Feedback& feedback : feedback_) {
    const NetworkEvaluation& evaluation = *feedback.evaluation[0];
    const double* of_values = compute_feedback(feedback, parameters);
    device.multiply(Product<double>{means,
                                    width,
                                    batch.columns(evaluation),
                                    {table[feedback.influences[0]], table.stride()},
                                    {of_values, width},
                                    {of_means_.data(), width},
                                    true});
  }
  device.all_reduce(of_means_.data(), means * width);
  for (Index e = 0; e < equations(); ++e) {
    if (equations_[e].sensitivities.empty()) continue;
    device.multiply(Product<double>{batch.columns(),
                                    width,
                                    means,
                                    {table[equations_[e].sensitivities[0]], table.stride(), true},
                                    {of_means_.data(), width},
                                    {matrix + e * batch.columns() * width, width},
                                    true});
  }
}

void Jacobian::project(const Equation& equation, Index width, double* block) {
  CollocationBatch& batch = objective_.batch_;
  Device& device = batch.device();
  const Index columns = batch.columns();
  double* mean = mean_row_.reserve(width);
  device.for_each({1, width}, Fill<double>{mean, 0});
  device.multiply(Product<double>{1,
                                  width,
                                  columns,
                                  {batch.table[equation.projection[0]], batch.table.stride()},
                                  {block, width},
                                  {mean, width},
                                  true});
  device.all_reduce(mean, width);
  device.multiply(Product<double>{
      columns, width, 1, {batch.table[equation.projection[1]], 1}, {mean, width}, {block, width}, true});
}

}  // namespace ergomf
