#include "policy/normaliser.hpp"

#include "network/family.hpp"
#include "sampling/streams.hpp"
#include "sampling/thermodynamic_integration.hpp"

namespace ergomf {

Estimate log_normaliser(const Model& model, Ansatz& ansatz, const LineDesign& product, Index seed, double aim,
                        FunctionRef<bool(double points)> may_go_on) {
  Ansatz reference(ansatz.device(), {{{.domain = model.domain, .family = network_families()[0], .lines = product}}},
                   Precision::float64);
  reference.assign(std::vector<double>(reference.parameter_count(), 0));
  ThermodynamicIntegration integration(model, ansatz, {}, &reference.network(0));
  ThermodynamicIntegration::Effort effort{64, 4, ThermodynamicIntegration::settling_moves(model.dimension) / 2, 8};
  HostRandom random(seed);
  for (Index run = 0;; ++run) {
    std::vector<double> points = random.uniforms(effort.chains * model.dimension, 0, 1);
    product.from_unit(points);
    model.domain.project(points);
    const Estimate log_z = integration.run(
        effort, random_key(seed, Stream::estimate_chains, run << 32U), [] {}, points);
    effort = {effort.chains * 3 / 2, effort.nodes + 2, effort.settling * 3 / 2, 2 * effort.recorded};
    if (!(log_z.error > aim) || !may_go_on(effort.evaluations())) return log_z;
  }
}

}  // namespace ergomf
