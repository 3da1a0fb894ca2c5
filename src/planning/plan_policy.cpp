// Whether policy iteration solves a problem, and its settings.
#include <fmt/format.h>
#include <algorithm>
#include <array>

#include "expression/calculus.hpp"
#include "expression/linear_change.hpp"
#include "model/frozen.hpp"
#include "planning/plan.hpp"

namespace ergomf {
namespace {

/// The keys of [solver] that every method has, and those that policy iteration also takes when it is asked for.
constexpr std::array common_keys{
    "solver.method", "solver.tolerance",          "solver.seed",         "solver.log_every", "solver.estimate_seconds",
    "solver.tf32",   "solver.checkpoint_seconds", "solver.sensitivities"};
constexpr std::array own_keys{"solver.batch", "solver.steps"};
/// On walkers, a step costs a few moves for each.
constexpr Index most_moments = 32;

bool holds(const auto& keys, const std::string& key) { return std::find(keys.begin(), keys.end(), key) != keys.end(); }

/// The first key that asks for the paper's algorithms.
std::optional<std::string> key_of_collocation(const Document& document, bool is_named) {
  std::vector<std::string> keys = settings_keys();
  for (const std::string& name : document.keys_in("initial")) keys.push_back("initial." + name);
  for (const std::string& key : keys) {
    if (document.unless_auto(key) != nullptr && !holds(common_keys, key) && !(is_named && holds(own_keys, key)))
      return key;
  }
  return std::nullopt;
}

/// Riccati's equation then gives the start of the paper's algorithms, which is exact.
bool is_linear_quadratic(const Model& original) {
  const Model model = original.copy();
  const Exprs drift = model.dynamics.total_drift();
  const Exprs& kappa = model.dynamics.diffusion;
  return !model.domain.has(Axis::Kind::torus) && !model.domain.has(Axis::Kind::box) &&
         low_degree(model.potential + model.coupling + model.kernel, Symbol::x) <= 2 &&
         low_degree(model.in_log_density(model.coupling), Symbol::m) <= 1 &&
         low_degree(model.dynamics.kinetic, Symbol::x) == 0 &&
         low_degree(model.dynamics.kinetic_in_costate(), Symbol::costate) <= 2 &&
         std::all_of(drift.begin(), drift.end(), [](Expr b) { return low_degree(b, Symbol::x) <= 1; }) &&
         std::all_of(kappa.begin(), kappa.end(), [](Expr own) { return own.constant().has_value(); });
}

/// Whether it has a Gibbs density on a torus, and is made of sines and their powers.
bool suits_a_series(const Model& model) {
  if (!model.domain.is_torus() || !model.dynamics.has_gibbs_form() || model.has_seam) return false;
  const Model copy = model.copy();
  Exprs roots{copy.potential, copy.dynamics.drift_potential, copy.coupling, copy.kernel};
  append(roots, copy.moments);
  const std::vector<NodeId> parts = copy.graph().reachable(roots);
  return std::all_of(parts.begin(), parts.end(), [&](NodeId id) {
    const Expr part{&copy.graph(), id};
    const Op op = part.node().op;
    if (op == Op::sin || op == Op::cos) return low_degree(part.first(), Symbol::x) <= 1;
    return arity(op) == 0 || op == Op::add || op == Op::subtract || op == Op::multiply || !uses(part, Symbol::x);
  });
}

/// The model as walkers take it, if they do. They have one network, so they know the density only where it is Gibbs's,
/// and they search among the moments alone.
std::optional<Model> for_walkers(const Model& original, const Interaction& interaction) {
  std::optional<Model> model = with_kernel_as_moments(original, most_moments);
  if (!model || length(model->moments) + length(model->observables) > most_moments) return std::nullopt;
  const bool observes_m = std::ranges::any_of(model->observables, [](Expr phi) { return uses(phi, Symbol::m); });
  if (observes_m && !model->dynamics.has_gibbs_form()) return std::nullopt;
  const Expr slope = derivative(model->in_log_density(model->local_hamiltonian()), model->m());
  const bool repels = interaction.feedback == 0 || slope.constant().value_or(-1) > 0;
  return slope.is_zero() || (model->dynamics.has_gibbs_form() && repels) ? std::move(model) : std::nullopt;
}

}  // namespace

bool Plan::prefers_collocation() const {
  return is_gridded() || is_linear_quadratic(model_) ||
         (suits_a_series(model_) && scales_.peclet < Scales::mild_peclet);
}

Document Plan::by_policy_iteration() const {
  Document document = resolved();
  for (const std::string& key : settings_keys()) {
    if (!holds(common_keys, key)) document.erase(key);
  }
  document.set("solver.method", {name_of(Method::policy)});
  return document;
}

bool Plan::is_solved_by_lines() const {
  // Newton's method finds the few mean fields by differences.
  constexpr Index most_fields = 16;
  return split_->is_separable() && split_->field_count() <= most_fields && !problem_.settings.steps &&
         !problem_.settings.batch && !observes();
}

Index Plan::walker_count() const {
  // Walkers are few where each has many sites to average over.
  constexpr Index coordinates_per_batch = 1 << 17;
  constexpr Index least_walkers = 512;
  constexpr Index most_walkers = 2048;
  return settings_.batch.value_or(
      std::clamp(round_up(coordinates_per_batch / model_.dimension, least_walkers), least_walkers, most_walkers));
}

void Plan::fall_back_to_policy_defaults() {
  Settings& s = settings_;
  fall_back(s.seed, 0);
  fall_back(s.tf32, false);
  fall_back(s.log_every, 1);
  fall_back(s.checkpoint_seconds, checkpoint_interval);
  fall_back(s.estimate_seconds, full_estimate);
}

bool Plan::choose_policy_iteration(bool by_collocation) {
  // Meshes of second order reach no further.
  constexpr double finest_tolerance = 1e-8;
  Settings& s = settings_;
  if (is_wider()) {
    for (const std::string& key : settings_keys()) {
      const bool is_other_method = key == "solver.method" && s.method && s.method != Method::policy;
      if (is_other_method || (problem_.document.unless_auto(key) != nullptr && !holds(common_keys, key)))
        problem_.document.reject(
            key, fmt::format("it belongs to methods that do not take {}; remove it", *problem_.key_beyond_model));
    }
    choose_wider();
    return true;
  }
  // Where these walkers cannot measure the observables, the method for wider models does afterwards.
  if (observes() &&
      (key_of_collocation(problem_.document, true) || by_collocation ||
       s.method.value_or(Method::policy) != Method::policy || !for_walkers(model_, structure_.interaction))) {
    if (problem_.wider->has_kernels()) reject_kernel();
    model_.observables.clear();
  }
  const bool is_named = s.method == Method::policy || observes();
  const std::optional<std::string> clash = key_of_collocation(problem_.document, is_named);
  if (is_named && (clash || by_collocation)) {
    problem_.document.reject(clash.value_or("solver.method"),
                             clash ? "it belongs to the methods \"dgm\" and \"direct\", not to \"policy\""
                                   : "policy iteration takes no given start, and has no step that `bench` could time");
  }
  if (!is_named && (s.method || clash || by_collocation || s.tolerance.value_or(1) < finest_tolerance)) return false;
  split_.emplace(model_);
  scales_ = measure_scales(model_);
  if (!is_solved_by_lines()) {
    std::optional<Model> walked = for_walkers(model_, structure_.interaction);
    if (is_named && !walked) {
      problem_.document.reject(
          "solver.method",
          fmt::format("policy iteration needs at most {} moments and products in a kernel. It may read m only if the "
                      "density is a Gibbs measure of p, and the coupling is monotone in m; use \"dgm\"",
                      most_moments));
    }
    if (!is_named && (!walked || prefers_collocation())) {
      // In the plane a grid has seen every well that a population may be drawn to.
      may_hand_over_ = walked && (!structure_.interaction.present || coverage() < Coverage::fine);
      return false;
    }
    model_ = std::move(*walked);
  }

  s.method = Method::policy;
  fall_back(s.tolerance, is_solved_by_lines() || !is_named ? usual_tolerance() : sampled_tolerance);
  fall_back_to_policy_defaults();
  may_hand_over_ = !is_named && is_solved_by_lines();
  if (is_solved_by_lines()) return true;
  s.batch = walker_count();
  if (*s.batch < 64) problem_.document.reject("solver.batch", "policy iteration needs at least 64 walkers");
  return true;
}

}  // namespace ergomf
