#include "model/scales.hpp"

#include <cmath>
#include <numeric>

#include "expression/calculus.hpp"
#include "expression/tape.hpp"
#include "model/probe.hpp"

namespace ergomf {
namespace {

Expr state_cost(const Model& model) { return model.in_log_density(model.potential + model.coupling + model.kernel); }

double root_mean_square(const std::vector<double>& values) {
  return std::sqrt(std::inner_product(values.begin(), values.end(), values.begin(), 0.0) /
                   static_cast<double>(values.size()));
}

}  // namespace

Scales measure_scales(const Model& original) {
  const Model model = original.copy();
  const Probe probe(model);
  const Dynamics& dynamics = model.dynamics;
  Exprs drift = dynamics.total_drift();
  for (Expr& component : drift) component = model.in_log_density(component);
  const double speed = root_mean_square(probe.values(drift));
  const double spread = probe.spread(state_cost(model));
  // Independent terms add in squares, so this is the share of one axis.
  const double along_an_axis =
      probe.spread(model.potential + model.kernel) / std::sqrt(static_cast<double>(model.dimension));
  return {spread + speed * speed / dynamics.mobility + dynamics.value_scale() * model.diffusion_gap(),
          std::sqrt(speed * speed + 2 * dynamics.mobility * along_an_axis) /
              (dynamics.typical_diffusion * model.domain.least_wavenumber())};
}

double typical_mobility(const Model& original) {
  const Model model = original.copy();
  const Probe probe(model);
  const double energy = probe.spread(state_cost(model));
  const double diffusion = model.dynamics.typical_diffusion * model.domain.least_wavenumber();
  const HostFunction k({model.in_log_density(model.dynamics.kinetic_in_costate())}, probe.variables());
  // The mean of K(0) − K(±y) over a few states and directions with |y| = size.
  const auto fall = [&](double size) {
    constexpr Index states = 8;
    double sum = 0;
    for (Index which = 0; which < states; ++which) {
      for (const double side : {-1, 0, 1}) {
        std::vector<double> state = probe.state(which);
        const std::span y = std::span(state).subspan(2 * model.dimension, model.dimension);
        const double norm = std::sqrt(std::inner_product(y.begin(), y.end(), y.begin(), 0.0));
        for (double& component : y) component *= side * size / norm;
        sum += (side == 0 ? 1 : -0.5) * k(state)[0];
      }
    }
    return sum / states;
  };
  // The HJB equation balances the costs by K and by diffusion.
  constexpr double widest_range = 70;  // In the logarithm.
  double low = energy > 0 ? -widest_range : 0;
  for (double high = -low; high - low > 1e-2;) {
    const double size = std::exp((low + high) / 2);
    (fall(size) + diffusion * size < energy ? low : high) = std::log(size);
  }
  const double mobility = 2 * fall(std::exp(low)) / std::exp(2 * low);
  return mobility > 0 && std::isfinite(mobility) ? mobility : 1;
}

}  // namespace ergomf
