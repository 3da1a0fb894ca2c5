#include "solve/starts.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "expression/calculus.hpp"
#include "expression/tape.hpp"
#include "model/probe.hpp"
#include "separable/field_starts.hpp"

namespace ergomf {
namespace {

constexpr double wave_amplitude = 0.3;
/// Enough for first-order steps to leave a saddle, and too little to slow them.
constexpr double nudge = 0.003;
constexpr double least_concentration = 1.5;

bool is_degenerate_at_rest(const Model& original) {
  constexpr double far_off = 100;
  if (original.dynamics.gain) return false;
  const Model model = original.copy();
  const Exprs y = model.costate();
  const Expr curvature = model.in_log_density(divergence(model.dynamics.velocity(), y));
  const double at_rest =
      Probe(model).magnitude(substitute(curvature, paired(y, Exprs(y.size(), model.graph().constant(0)))));
  return !(std::abs(std::log(at_rest / static_cast<double>(y.size()) / model.dynamics.mobility)) < std::log(far_off));
}

/// The cosine of the longest wave.
double hump(const Axis& axis, double offset) {
  // An interval of the whole space is many widths of ν long, and there the tails must fall too.
  constexpr double squared_widths = 16;
  const double phase = axis.wavenumber() * offset;
  return axis.kind == Axis::Kind::space ? -squared_widths * phase * phase / 2 : std::cos(phase);
}

/// log ν = concentration · Σ humps about the centre: von Mises's density, on a torus.
Start gathered(const Domain& domain, std::vector<double> centre, double concentration) {
  const auto log_nu = [domain, centre = std::move(centre), concentration](std::span<const double> points) {
    const Index d = domain.dimension();
    std::vector<double> values(length(points) / d, 0);
    for (Index i = 0; i < length(points); ++i)
      values[i / d] += concentration * hump(domain[i % d], points[i] - centre[i % d]);
    return values;
  };
  return {fmt::format("a crowd of concentration {:g}", concentration), InitialGuess{{}, log_nu}, 0, 0, true};
}

/// log ν = concentration · Σ sign_k φ_k, with each φ scaled to [−1, 1]. A crowd that its own means hold together may
/// gather where they are extreme, far from any minimum of the potential.
Start leaning(const Model& model, std::vector<double> signs) {
  constexpr double concentration = 6;
  constexpr Index probes = 1024;
  const Domain& domain = model.domain;
  const Index count = length(signs);
  const HostFunction phi(model.moments, model.x());
  HostRandom random(5);
  std::vector<double> sample = random.uniforms(probes * domain.dimension(), 0, 1);
  domain.from_unit(sample);
  const std::vector<double> seen = phi(sample);
  std::string pattern;
  for (Index k = 0; k < count; ++k) {
    pattern += signs[k] > 0 ? '+' : signs[k] < 0 ? '-' : '0';
    double low = INFINITY, high = -INFINITY;
    for (Index i = k; i < length(seen); i += count) low = std::min(low, seen[i]), high = std::max(high, seen[i]);
    signs[k] *= high > low ? 2 * concentration / (high - low) : 0;
  }
  const auto log_nu = [=](std::span<const double> points) {
    const Index d = domain.dimension();
    const std::vector<double> parts = phi(points);
    std::vector<double> values(length(points) / d, 0);
    for (Index i = 0; i < length(parts); ++i) values[i / count] += signs[i % count] * parts[i];
    for (Index i = 0; i < length(points); ++i) {
      const Axis& axis = domain[i % d];
      if (axis.kind == Axis::Kind::space) values[i / d] += least_concentration * hump(axis, points[i] - axis.middle());
    }
    return values;
  };
  return {"a crowd whose moments lean " + pattern, InitialGuess{{}, log_nu}, 0, 0, true};
}

}  // namespace

std::vector<Start> plan_starts(const Plan& plan, const std::optional<InitialGuess>& given) {
  const Settings& settings = plan.settings();
  const Domain& domain = plan.model().domain;
  if (given) return {{"[initial]", given}};
  Start first;
  // A K such as |y|^a has no curvature at y = 0, or an infinite one, and Newton's method cannot leave that point.
  if (is_degenerate_at_rest(plan.model())) first.amplitude = wave_amplitude / 3;
  if (*settings.starts == 0 && plan.may_have_saddles()) return {{"small random waves", {}, nudge}};
  if (*settings.starts == 0) return {first};
  if (settings.steps) return {{"random waves", {}, wave_amplitude, 0, true}};

  std::vector<Start> starts{first};
  for (Index seed = 1; seed <= *settings.starts; ++seed)
    starts.push_back({"random waves", {}, wave_amplitude, seed, true});
  // Each is half as wide as the one before. The narrowest needs a basis that can refine locally.
  constexpr Index most_places = 3;
  const Index d = domain.dimension();
  const Landmarks& marks = plan.landmarks();
  const Index widths = plan.coverage() == Coverage::line ? 4 : 2;
  for (Index place = 0; place < std::min(marks.minima, plan.model().potential.constant() ? 1 : most_places); ++place) {
    for (Index width = 0; width < widths; ++width) {
      if (place > 0 && width != 1) continue;
      starts.push_back(gathered(domain, {marks.points.begin() + place * d, marks.points.begin() + (place + 1) * d},
                                least_concentration * std::pow(4, width)));
    }
  }
  for (const std::vector<double>& signs : leanings(length(plan.model().moments)))
    starts.push_back(leaning(plan.model(), signs));
  starts.push_back({"the cheapest so far, perturbed", {}, wave_amplitude / 3, *settings.starts + 1, true});
  for (Start& start : starts) start.provisional = true;
  return starts;
}

}  // namespace ergomf
