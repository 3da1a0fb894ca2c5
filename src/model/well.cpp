#include "model/well.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "expression/calculus.hpp"
#include "expression/tape.hpp"
#include "model/probe.hpp"
#include "support/statistics.hpp"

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

Domain Well::intervals(const Domain& domain) const {
  constexpr double deviations = 8.5;  // Where log ν has fallen by 36.
  std::vector<Axis> axes = domain.axes();
  for (Index j = 0; j < length(axes); ++j) {
    const double reach = deviations * width * axes[j].length();
    if (axes[j].kind == Axis::Kind::space) axes[j] = {axes[j].kind, centre[j] - reach, centre[j] + reach};
  }
  return Domain(axes);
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

InitialGuess Well::guess(const Domain& domain) const {
  return {{}, [well = *this, domain](std::span<const double> points) {
            const Index d = domain.dimension();
            const auto core =
                static_cast<double>(2 * (d + 2));  // Most of a Gaussian lies within this squared distance.
            std::vector<double> values;
            for (Index first = 0; first < length(points); first += d)
              values.push_back(-core * std::sqrt(1 + squared_distance(well, domain, points.subspan(first, d)) / core));
            return values;
          }};
}

std::optional<Well> find_hidden_well(const Model& original, const Landmarks& landmarks, Index points) {
  constexpr Index pairs = 32;
  constexpr double deviations = 3;    // Across the part of a well that a sample must hit,
  constexpr double least_hits = 100;  // this often, to fit it.
  const Model model = original.copy();
  const Index d = model.dimension;
  const Probe probe(model);
  const Expr cost = model.potential + model.in_log_density(model.coupling);
  const std::vector<double> seen = probe.values({cost});
  double least = *std::min_element(seen.begin(), seen.end());

  Exprs inputs = model.x();
  inputs.push_back(model.m());
  const HostFunction function({substitute(cost, paired(model.s(), model.moments))}, inputs);
  std::optional<Well> best;
  for (auto centre = landmarks.points.begin(); centre != landmarks.points.begin() + landmarks.minima * d; centre += d) {
    for (const double width : Well::trial_widths()) {
      const Well well{{centre, centre + d}, width};
      HostRandom random(8);
      const std::vector<double> sample = well.sample(model.domain, pairs, random);
      std::vector<double> states;
      for (auto x = sample.begin(); x != sample.end(); x += d) {
        states.insert(states.end(), x, x + d);
        states.push_back(well.log_density(model.domain, {x, x + d}));
      }
      const double total = mean_of(function(states)).value + well.kinetic_cost(model);
      if (!(total < least)) continue;
      least = total;
      best = well;
    }
  }
  if (best && std::pow(deviations * best->width, d) * static_cast<double>(points) > least_hits) return std::nullopt;
  return best;
}

}  // namespace ergomf
