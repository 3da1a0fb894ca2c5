#include "solve/fields.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "expression/tape.hpp"
#include "problem/model_reader.hpp"

namespace ergomf {
namespace {

double mean(const std::vector<double>& values) { return mean_of(values).value; }

/// The distance between two fields, over the size of the second, all less their means.
double relative_error(const std::vector<double>& found, const std::vector<double>& exact) {
  std::vector<double> misses = found;
  for (Index i = 0; i < length(misses); ++i) misses[i] -= exact[i];
  return mean_of(misses).error / std::max(mean_of(exact).error, 1e-150);
}

std::vector<double> normalised_density(std::vector<double> logarithms) {
  const double top = *std::max_element(logarithms.begin(), logarithms.end());
  for (double& value : logarithms) value = std::exp(value - top);
  const double total = mean(logarithms);
  for (double& value : logarithms) value /= total;
  return logarithms;
}

}  // namespace

FieldReader::FieldReader(const Model& model, Ansatz& ansatz)
    : batch_(model, ansatz),
      value_(batch_.add_evaluation(0, {})),
      density_(ansatz.network_count() == 1 ? value_ : batch_.add_density_evaluation({})),
      rows_(batch_.table.add_rows(2)),
      fill_(batch_.table, assigning(rows_, {batch_.value(value_).value, batch_.log_density(density_).value})) {}

FieldReader::Values FieldReader::operator()(std::span<const double> points) {
  batch_.set_points(points);
  batch_.forward(value_);
  if (&density_ != &value_) batch_.forward(density_);
  fill_.run(batch_.columns());
  return {batch_.gather({rows_[0]}), batch_.gather({rows_[1]})};
}

ExactErrors::ExactErrors(const Plan& plan)
    : model_(plan.model().copy()), exact_(read_exact(plan.problem().document, model_)) {}

void ExactErrors::measure(Ansatz& ansatz, FunctionRef<std::vector<double>()> sample,
                          BatchStatistics& statistics) const {
  constexpr Index count = 1024;
  if (!knows_p() && !knows_nu()) return;
  std::vector<double> points = HostRandom(18).uniforms(count * model_.dimension, 0, 1);
  model_.domain.from_unit(points);
  if (model_.domain.has(Axis::Kind::space)) points = sample();
  const FieldReader::Values found = FieldReader(model_, ansatz)(points);
  const auto exact = [&](Expr field) { return HostFunction({field}, model_.x())(points); };
  if (knows_p()) statistics.p_error = relative_error(found.p, exact(*exact_.p));
  if (!knows_nu()) return;
  const Dynamics& dynamics = model_.dynamics;
  const Expr log_nu = exact_.nu
                          ? log(*exact_.nu)
                          : (dynamics.mobility * *exact_.p + dynamics.drift_potential) / dynamics.typical_diffusion;
  const bool has_density = ansatz.network_count() == 2 || dynamics.has_gibbs_form();
  statistics.nu_error =
      has_density ? relative_error(normalised_density(found.log_nu), normalised_density(exact(log_nu))) : NAN;
}

void ExactErrors::report(const BatchStatistics& statistics, RunResult& result) const {
  if (knows_p()) result.figures["p_error"] = statistics.p_error;
  if (knows_nu()) result.figures["nu_error"] = statistics.nu_error;
  if (exact_.lambda) result.figures["true_lambda_error"] = std::abs(result.lambda - *exact_.lambda);
}

Archive stored_solution(const Plan& plan, const Model& model, const Ansatz& ansatz, double log_z, double p_mean,
                        std::vector<double> moments) {
  Archive stored;
  stored.texts = {{"kind", "networks"}, {"problem", plan.resolved().to_toml()}};
  AnsatzDesign(ansatz.design()).exchange(Exchange::saving(stored), model);
  stored.put("noise_factor", model.dynamics.typical_diffusion / plan.model().dynamics.typical_diffusion);
  Domain(model.domain).exchange(Exchange::saving(stored));
  stored.put("parameters", ansatz.parameters_on_host());
  stored.put("log_z", log_z);
  stored.put("p_mean", p_mean);
  stored.put("moments", std::move(moments));
  return stored;
}

Model fitted_to(const Model& original, std::span<const double> points) {
  constexpr double room = 0.6;  // Of the points' range, at each end. For a Gaussian the interval is then 16 deviations.
  Model model = original.copy();
  std::vector<Axis> axes = model.domain.axes();
  for (Index j = 0; j < model.dimension; ++j) {
    if (axes[j].kind != Axis::Kind::space) continue;
    double lower = INFINITY;
    double upper = -lower;
    for (Index i = j; i < length(points); i += model.dimension) {
      lower = std::min(lower, points[i]);
      upper = std::max(upper, points[i]);
    }
    if (lower < upper && std::isfinite(upper - lower))
      axes[j] = {Axis::Kind::space, lower - room * (upper - lower), upper + room * (upper - lower)};
  }
  model.domain = Domain(axes);
  return model;
}

AnsatzDesign design_of(const Model& model, std::vector<NetworkDesign> networks) {
  constexpr double deviations = 16;
  for (NetworkDesign& network : networks) network.domain = model.domain;
  AnsatzDesign design{std::move(networks), Form::constrained, DensityOutput::exp, model.dynamics.value_scale()};
  if (!model.domain.has(Axis::Kind::space)) return design;
  Exprs terms;
  for (Index j = 0; j < model.dimension; ++j) {
    const Axis& axis = model.domain[j];
    const double deviation = axis.length() / deviations;
    terms.push_back(axis.kind == Axis::Kind::space ? -square((model.x(j) - axis.middle()) / deviation) / 2 -
                                                         std::log(deviation * std::sqrt(2 * std::numbers::pi))
                                                   : model.graph().constant(-std::log(axis.length())));
  }
  design.reference_density = Formulas({model.graph().sum(terms)});
  return design;
}

}  // namespace ergomf
