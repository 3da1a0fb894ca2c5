// From fields to a stage's networks, and back.
#include <algorithm>
#include <cmath>

#include "network/b_splines.hpp"
#include "training/training_stage.hpp"

namespace ergomf {

void TrainingStage::fit(const InitialGuess& guess, std::vector<double> points) {
  constexpr double depth = 30;  // Of log ν. Where a guess is emptier, the equations will say how empty.
  if (ansatz_.design().is_on_mesh()) points = rule_->points;
  if (points.empty()) {
    draw(0);
    points = objective_.batch().gather_points(objective_.batch().table.x());
  }
  // What is not given follows as it would for a Gibbs density.
  const double scale = model_.dynamics.value_scale();
  std::vector<double> w = guess.log_nu ? guess.log_nu(points) : guess.p(points);
  const std::vector<double> tilt =
      HostFunction({model_.dynamics.drift_potential / model_.dynamics.typical_diffusion}, model_.x())(points);
  for (Index i = 0; !guess.log_nu && i < length(w); ++i) w[i] = w[i] / scale + tilt[i];
  const double floor = guess.p || plan_.gaussian() ? -INFINITY : *std::max_element(w.begin(), w.end()) - depth;
  for (double& value : w) value = std::max(floor, value);
  std::vector<double> p = guess.p ? guess.p(points) : w;
  for (Index i = 0; !guess.p && i < length(p); ++i) p[i] = scale * (w[i] - tilt[i]);
  ansatz_.design().is_on_mesh() ? project_on_mesh(quadrature_->rules(model_.domain, 1), {p, w})
                                : fit_values(points, {p, w});
}

void TrainingStage::fit_values(const std::vector<double>& points, const FieldValues& fields) {
  constexpr Index most_steps = 12;
  constexpr double at_rest = 0.99;
  ObjectiveOptions options;
  options.purpose = ObjectiveOptions::Purpose::fitting;
  Objective distance(model_, ansatz_, {}, options);
  const std::unique_ptr<Optimizer> optimizer = make_gauss_newton(distance);
  distance.batch().set_points(points);
  distance.batch().scatter(distance.targets()[0], fields.p);
  distance.batch().scatter(distance.targets()[1], fields.log_nu);
  for (Index step = 0; step < most_steps && (step == 0 || optimizer->health().loss_ratio < at_rest); ++step)
    optimizer->step(0);
  if (chains_) chains_->retarget();
}

/// On a product of rules, a fit takes one small solve for each axis.
void TrainingStage::project_on_mesh(const AxisRules& rules, const FieldValues& fields) {
  const PointSet set = points_of(rules);
  std::vector<double> parameters(ansatz_.parameter_count(), 0);
  ansatz_.assign(parameters);
  evaluator_.batch().set_points(set.points, set.log_density);
  evaluator_.read();
  const ResidualEvaluator::Pointwise fixed = evaluator_.pointwise(true);
  for (Index which = 0; which < ansatz_.network_count(); ++which) {
    const bool of_density = which + 1 == ansatz_.network_count();
    const double scale = ansatz_.design().value_scale;
    const double unit = !of_density ? scale : which == 0 ? scale / model_.dynamics.value_scale() : 1;
    RowMatrix values(length(rules[1]), length(rules[0]));
    for (Index i = 0; i < set.size(); ++i)
      values(i) = (of_density ? fields.log_nu[i] - fixed.log_nu[i] : fields.p[i] - fixed.p[i]) / unit;
    const MeshBasis basis = mesh_basis(ansatz_.design().networks[which]);
    const RowMatrix found = basis[1].projection(rules[1]) * values * basis[0].projection(rules[0]).transpose();
    std::ranges::copy(span_of(found), parameters.begin() + ansatz_.parameters_of(which).begin);
  }
  ansatz_.device().ranks().broadcast(parameters);
  set_parameters(parameters);
}

AxisRules TrainingStage::monotone_grid() const {
  constexpr Index finer_on_a_line = 4;  // Differences need more nodes than Gauss's rule, and there they are cheap.
  return quadrature_->midpoints(model_.dimension == 1 ? finer_on_a_line : 1);
}

std::optional<FieldValues> TrainingStage::monotone_tails(bool fills_wells) {
  load_rule(evaluator_.batch());
  evaluator_.read();
  return repaired_tails(model_, evaluator_, monotone_grid(), fills_wells);
}

bool TrainingStage::repair_tails(bool fills_wells) {
  const std::optional<FieldValues> fields = monotone_tails(fills_wells);
  const AxisRules grid = monotone_grid();
  if (fields)
    ansatz_.design().is_on_mesh() ? project_on_mesh(grid, *fields) : fit_values(points_of(grid).points, *fields);
  return fields.has_value();
}

InitialGuess TrainingStage::solution() {
  const auto field = [this](std::vector<double> ResidualEvaluator::Pointwise::*which) {
    return [=, this](std::span<const double> points) {
      evaluator_.batch().set_points(points);
      return evaluator_.pointwise().*which;
    };
  };
  return {field(&ResidualEvaluator::Pointwise::p), field(&ResidualEvaluator::Pointwise::log_nu)};
}

InitialGuess TrainingStage::continued_solution() {
  // Of log ν. Further out the networks are loose, and may have turned up towards the ends of an interval.
  constexpr double depth = 10;
  const Index d = model_.dimension;
  const auto [inspected, found] = inspect();
  const double top = *std::max_element(found.log_nu.begin(), found.log_nu.end());
  std::vector<std::pair<double, double>> core(d, {INFINITY, -INFINITY});
  for (Index i = 0; i < length(inspected); ++i) {
    auto& [lower, upper] = core[i % d];
    if (found.log_nu[i / d] < top - depth) continue;
    lower = std::min(lower, inspected[i]);
    upper = std::max(upper, inspected[i]);
  }
  const auto continued = [this, d, core](const InitialGuess::Field& field, double unit) {
    return [=, this](std::span<const double> points) {
      std::vector<double> within(points.begin(), points.end());
      std::vector<double> falls(length(points) / d, 0);
      for (Index i = 0; i < length(points); ++i) {
        const auto [lower, upper] = core[i % d];
        if (model_.domain[i % d].kind != Axis::Kind::space || !(lower < upper)) continue;
        within[i] = std::clamp(points[i], lower, upper);
        falls[i / d] += depth * std::max(0.0, std::pow((2 * points[i] - lower - upper) / (upper - lower), 2) - 1);
      }
      std::vector<double> values = field(within);
      for (Index i = 0; i < length(values); ++i) values[i] -= unit * falls[i];
      return values;
    };
  };
  return {continued(solution().p, model_.dynamics.value_scale()), continued(solution().log_nu, 1)};
}

}  // namespace ergomf
