#include "model/interaction.hpp"

#include <algorithm>
#include <cmath>

#include "device/plain_algebra.hpp"
#include "expression/calculus.hpp"
#include "expression/tape.hpp"
#include "model/probe.hpp"
#include "model/scales.hpp"

namespace ergomf {
namespace {

/// δ(f + ∫ k ν)(x) / δν(y), but for the local part.
Expr nonlocal_response(const Model& model, Expr coupling) {
  Expr response = model.kernel;
  const Exprs slopes = gradient(model.in_log_density(coupling), model.s());
  for (Index j = 0; j < length(slopes); ++j) response = response + slopes[j] * model.transposed(model.moments[j]);
  return response;
}

/// The second variation of the planner's cost. Adding a function of x or of y alone does not change it.
Expr cost_curvature(const Model& model) {
  const Expr response = nonlocal_response(model, model.coupling);
  Expr curvature = response + model.transposed(response);
  const Exprs slopes = gradient(model.in_log_density(model.coupling), model.s());
  for (Index j = 0; j < length(slopes); ++j) {
    curvature = curvature +
                model.transposed(model.moments[j]) * model.graph().dot(gradient(slopes[j], model.s()), model.moments);
  }
  return curvature;
}

/// The Hilbert-Schmidt norm of k(x, y) − k(x', y) − k(x, y') + k(x', y'), which bounds the eigenvalues of k.
double mixed_norm(const Model& model, const Probe& probe, Expr kernel) {
  const auto fixed = [&](const Exprs& variables, Index which) {
    const std::vector<double> state = probe.state(which);
    Substitution values;
    for (Index i = 0; i < model.dimension; ++i) values.emplace_back(variables[i], model.graph().constant(state[i]));
    return values;
  };
  const Expr in_x = kernel - substitute(kernel, fixed(model.x(), 0));
  const double norm = probe.spread(in_x - substitute(in_x, fixed(model.z(), 1)));
  return norm > 1e-10 * probe.magnitude(kernel) ? norm : 0;
}

/// Whether ∬ k(x, z) μ(x) μ(z) ≥ 0 for all μ of mass 0 on some scattered points, in a few states of the crowd.
bool is_positive_definite(const Model& model, const Probe& probe, Expr kernel) {
  constexpr Index most_points = 64;
  constexpr Index crowds = 4;
  constexpr double rounding = 1e-9;
  const Index d = model.dimension;
  const Index n = std::clamp<Index>(Probe::count * most_points / d, 16, most_points);
  const HostFunction function({kernel}, probe.variables());
  for (Index crowd = 0; crowd < (uses(kernel, Symbol::moment) ? crowds : 1); ++crowd) {
    std::vector<double> k;
    for (Index i = 0; i < n * n; ++i) {
      std::vector<double> state = probe.state(crowd);
      std::copy_n(probe.state(i / n).begin(), d, state.begin());
      std::copy_n(probe.state(i % n).begin(), d, state.begin() + d);
      k.push_back(function(state)[0]);
    }
    const auto symmetric = [&](Index i, Index j) { return k[i * n + j] + k[j * n + i]; };
    const double slack = rounding * probe.magnitude(kernel) * static_cast<double>(n);
    std::vector<double> form(n * n);
    for (Index i = 0; i < n * n; ++i) {
      form[i] = symmetric(i / n, i % n) - symmetric(i / n, 0) - symmetric(0, i % n) + symmetric(0, 0) +
                (i / n == i % n ? slack : 0);
    }
    if (!plain::factorise(n, {form.data(), n})) return false;
  }
  return true;
}

/// Whether f (for a planner, the marginal cost ∂_m(m f)) ever falls as m grows. It goes by differences, which a steep
/// step cannot slip between, and far beyond the densities of a flat crowd.
bool falls_at_some_density(const Model& model, const Probe& probe) {
  constexpr double reach = 12;  // In log ν.
  constexpr Index steps = 480;
  constexpr Index places = 8;
  constexpr double step = 2 * reach / steps;
  const HostFunction f({model.in_log_density(model.coupling)}, probe.variables());
  for (Index place = 0; place < (uses(model.coupling, Symbol::x) ? places : 1); ++place) {
    std::vector<double> state = probe.state(place);
    std::vector<double> costs;
    for (Index i = 0; i <= steps; ++i) {
      state[3 * model.dimension] = step * static_cast<double>(i) - reach - model.domain.log_volume();
      costs.push_back(f(state)[0]);
    }
    for (Index i = 0; model.kind == Kind::control && i < steps; ++i)
      costs[i] = (std::exp(step) * costs[i + 1] - costs[i]) / std::expm1(step);
    for (Index i = 1; i < steps; ++i) {
      if (costs[i] < costs[i - 1] - 1e-9 * std::abs(costs[i - 1])) return true;
    }
  }
  return false;
}

/// Lions's condition where the motion depends on the density: with ℓ = log ν, 4 H_ℓ (−H_yy) ≥ H_ℓy² along y for a game,
/// and H_ℓ + H_ℓℓ ≥ 0 for a planner.
bool congestion_is_monotone(const Model& model, const Probe& probe) {
  const Expr h = model.in_log_density(model.local_hamiltonian());
  const Expr slope = derivative(h, model.m());
  const auto along_y = [&](Expr f) { return model.graph().dot(model.costate(), gradient(f, model.costate())); };
  const Expr margin = model.kind == Kind::control
                          ? slope + derivative(slope, model.m())
                          : 4 * slope * (along_y(h) - along_y(along_y(h))) - square(along_y(slope));
  const std::vector<double> margins = probe.values({margin});
  return *std::min_element(margins.begin(), margins.end()) >= -1e-9 * probe.magnitude(margin);
}

std::optional<std::string> direct_obstacle(const Model& model, const Probe& probe) {
  if (!model.dynamics.gain.has_value()) return "with a Hamiltonian of your own, the density is no Gibbs measure of p";
  if (!model.dynamics.has_uniform_diffusion()) return "with noise that varies, the density is no Gibbs measure of p";
  if (!model.dynamics.has_gibbs_form())
    return "with a drift that is not given as a periodic drift_potential, the density is no Gibbs measure of p";
  if (model.kind == Kind::control) return std::nullopt;
  const Expr coupling = coupling_without_constants(model);
  const Expr response = nonlocal_response(model, coupling);
  const Exprs slopes = gradient(coupling, model.s());
  const bool mixed = std::any_of(slopes.begin(), slopes.end(), [](Expr slope) { return uses(slope, Symbol::m); });
  if (mixed || !(probe.magnitude(response - model.transposed(response)) <= 1e-10 * probe.magnitude(response))) {
    return "the interaction of this game is not symmetric, so the game has no potential to minimise";
  }
  return std::nullopt;
}

}  // namespace

Expr coupling_without_constants(const Model& model) {
  Exprs terms = additive_terms(model.coupling);
  std::erase_if(terms, [](Expr term) { return !uses(term, Symbol::x) && !uses(term, Symbol::m); });
  return model.graph().sum(terms);
}

Interaction analyse_interaction(const Model& original) {
  const Model model = original.copy();
  const Probe probe(model);
  const Expr f = model.in_log_density(model.coupling);
  const Expr slope = derivative(f, model.m());
  const Dynamics& dynamics = model.dynamics;
  const Expr motion = dynamics.hamiltonian();
  const bool congested = uses(motion, Symbol::m);

  Interaction result;
  result.present =
      uses(f, Symbol::m) || uses(f, Symbol::moment) || !model.kernel.is_zero() || dynamics.follows_population();
  result.mixes_coordinates = !slope.constant() || congested || !dynamics.is_isotropic() ||
                             uses(derivative(model.dynamics.kinetic, model.q()), Symbol::q);
  result.needs_population =
      !slope.constant() || dynamics.follows_population() || uses(f, Symbol::moment) || !model.kernel.is_zero();
  result.direct_obstacle = direct_obstacle(model, probe);
  const bool control = model.kind == Kind::control;
  const Expr response = control ? cost_curvature(model) : nonlocal_response(model, model.coupling);
  result.response = mixed_norm(model, probe, response);
  if (result.response > 0 && !is_positive_definite(model, probe, response)) result.feedback = result.response;
  const std::vector<double> local = probe.values({control ? slope + derivative(slope, model.m()) : slope});
  result.feedback += std::max(0.0, -*std::min_element(local.begin(), local.end()));
  if (result.feedback == 0 &&
      (uses(motion, Symbol::moment) || (uses(f, Symbol::m) && falls_at_some_density(model, probe)) ||
       (congested && !congestion_is_monotone(model, probe)))) {
    result.feedback = measure_scales(model).energy;
  }
  return result;
}

}  // namespace ergomf
