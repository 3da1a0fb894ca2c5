#include "policy/normaliser.hpp"

#include <algorithm>
#include <cmath>

#include "network/family.hpp"
#include "sampling/streams.hpp"
#include "sampling/thermodynamic_integration.hpp"

namespace ergomf {
namespace {

/// The logarithm of the product's mass, which its tables give as 1 only to the accuracy of their meshes.
double log_mass_of(const LineDesign& product) {
  const std::vector<QuadratureNode> rule = gauss_legendre(4);
  std::vector<double> masses(product.lines(), 0);
  for (Index line = 0; line < product.lines(); ++line) {
    for (Index k = product.starts[line]; k + 1 < product.starts[line + 1]; ++k) {
      const double width = product.nodes[k + 1] - product.nodes[k];
      for (const auto& [point, weight] : rule)
        masses[line] += weight * width * std::exp(product.table()(line, product.nodes[k] + point * width).value);
    }
  }
  double sum = 0;
  for (const Index line : product.line_of_axis) sum += std::log(masses[line]);
  return sum;
}

}  // namespace

Estimate log_normaliser(const Model& model, Ansatz& ansatz, const LineDesign& product, const SeriesDesign& waves,
                        Index seed, double aim, FunctionRef<bool(double points)> may_go_on, FunctionRef<void()> poll) {
  Ansatz reference(ansatz.device(), {{{.domain = model.domain, .family = network_families()[0], .lines = product}}},
                   Precision::float64);
  reference.assign(std::vector<double>(reference.parameter_count(), 0));
  ThermodynamicIntegration integration(model, ansatz, waves, &reference.network(0));
  ThermodynamicIntegration::Effort effort{64, 4, ThermodynamicIntegration::settling_moves(model.dimension) / 2, 8};
  HostRandom random(seed);
  for (Index run = 0;; ++run) {
    std::vector<double> points = random.uniforms(effort.chains * model.dimension, 0, 1);
    product.from_unit(points);
    model.domain.project(points);
    const Estimate log_z = integration.run(effort, random_key(seed, Stream::estimate_chains, run << 32U), poll, points);
    effort = {effort.chains * 3 / 2, effort.nodes + 2, effort.settling * 3 / 2, 2 * effort.recorded};
    if (!(log_z.error > aim) || !may_go_on(effort.evaluations()))
      return {log_z.value + log_mass_of(product), log_z.error};
  }
}

LogZDefect measure_log_z_defect(const Plan& plan, Walkers& walkers, const LineDesign& product, Index turn, double aim,
                                double seconds, FunctionRef<void()> poll) {
  Ansatz& ansatz = walkers.batch().ansatz;
  const double price = plan.point_seconds(ansatz);
  double spent = 0;
  const auto may_go_on = [&](double points) {
    if (spent + points * price > seconds) return false;
    spent += points * price;
    return true;
  };
  const SeriesDesign waves = std::isfinite(aim) ? plan.control_modes() : SeriesDesign();
  const Estimate found =
      log_normaliser(plan.model(), ansatz, product, waves, *plan.settings().seed * 1024 + turn, aim, may_go_on, poll);
  return {{found.value - walkers.fields().seen().tail(1)[0], found.error}, spent};
}

std::optional<double> aim_for_log_z(const Plan& plan, const FeynmanKac& simulation) {
  constexpr double share_of_allowed = 0.3;  // The bar has five other parts.
  const FeynmanKac::Result now = simulation.result();
  const double aim = share_of_allowed * plan.allowed_error(now.lambda);
  if (!(now.normaliser_error > std::max({aim, now.sampling_error, now.time_step_error, now.relaxation_error,
                                         now.weight_error, now.mean_field_error})))
    return std::nullopt;
  return simulation.equilibrium().log_z_error() * aim / now.normaliser_error;
}

}  // namespace ergomf
