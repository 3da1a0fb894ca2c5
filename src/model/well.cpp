#include "model/well.hpp"

#include <cmath>
#include <numbers>

namespace ergomf {
namespace {

/// |x − centre|² in deviations. Round a torus it is the chord, which is smooth.
double squared_distance(const Well& well, const Domain& domain, std::span<const double> x) {
  double sum = 0;
  for (Index j = 0; j < domain.dimension(); ++j) {
    const double offset = (x[j] - well.centre[j]) / domain[j].length();
    sum += std::pow(
        (domain[j].is_periodic() ? std::sin(std::numbers::pi * offset) / std::numbers::pi : offset) / well.width, 2);
  }
  return sum;
}

}  // namespace

std::vector<double> Well::trial_widths() {
  constexpr double widest = 0.125;
  constexpr Index count = 36;
  std::vector<double> widths{widest};
  while (length(widths) < count) widths.push_back(widths.back() / std::numbers::sqrt2);
  return widths;
}

std::vector<double> Well::sample(const Domain& domain, Index pairs, HostRandom& random) const {
  const Index d = domain.dimension();
  std::vector<double> points(2 * pairs * d);
  for (Index i = 0; i < pairs * d; ++i) {
    const double offset = width * domain[i % d].length() * random.normal();
    points[i] = centre[i % d] + offset;
    points[pairs * d + i] = centre[i % d] - offset;
  }
  domain.project(points);
  return points;
}

double Well::log_density(const Domain& domain, std::span<const double> x) const {
  return -squared_distance(*this, domain, x) / 2 - domain.log_volume() -
         static_cast<double>(domain.dimension()) * std::log(width * std::sqrt(2 * std::numbers::pi));
}

double Well::kinetic_cost(const Model& model) const {
  double sum = 0;
  for (const Axis& axis : model.domain.axes()) sum += std::pow(width * axis.length(), -2);
  return model.dynamics.typical_diffusion * model.dynamics.value_scale() * sum / 2;
}

}  // namespace ergomf
