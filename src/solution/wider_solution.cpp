#include "solution/wider_solution.hpp"

#include "problem/wider_reader.hpp"

namespace ergomf {

Exprs state_variables(const WiderModel& model) {
  Exprs variables = model.outline.x();
  for (Index k = 0; k < model.population_count(); ++k) {
    variables.push_back(model.log_density(k));
    append(variables, model.costate(k));
  }
  variables.push_back(model.softness());
  append(variables, model.mean_fields());
  return variables;
}

WiderSolution::WiderSolution(const Archive& stored)
    : Solution(stored), wider_(read_wider_model(problem().document)), constants_{stored.number("softness")} {
  const std::vector<double>& fields = stored.array("fields", length(wider().fields));
  constants_.insert(constants_.end(), fields.begin(), fields.end());
}

std::vector<double> WiderSolution::states(std::span<const double> points) {
  const Index d = model().dimension;
  const Index count = length(points) / d;
  std::vector<double> fields(wider().population_count() * count * columns());
  for (Index k = 0; k < wider().population_count() && count > 0; ++k) fill(k, points, &fields[k * count * columns()]);
  std::vector<double> all;
  for (Index i = 0; i < count; ++i) {
    all.insert(all.end(), points.begin() + i * d, points.begin() + (i + 1) * d);
    for (Index row = i; row < length(fields) / columns(); row += count)
      all.insert(all.end(), fields.begin() + row * columns() + log_nu_column, fields.begin() + (row + 1) * columns());
    all.insert(all.end(), constants_.begin(), constants_.end());
  }
  return all;
}

std::vector<double> WiderSolution::evaluate(std::span<const double> points) {
  const std::vector<double> fields = evaluate_with_slopes(points);
  std::vector<double> inside(points.begin(), points.end());
  domain().project(inside);
  const std::vector<double> alpha =
      HostFunction(wider().populations[population()].control, state_variables(wider()))(states(inside));
  std::vector<double> values;
  for (Index i = 0; i < length(fields) / columns(); ++i) {
    values.insert(values.end(), {fields[i * columns() + p_column], fields[i * columns() + log_nu_column]});
    values.insert(values.end(), alpha.begin() + i * control_count(), alpha.begin() + (i + 1) * control_count());
  }
  return values;
}

}  // namespace ergomf
