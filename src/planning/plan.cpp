#include "planning/plan.hpp"

#include <algorithm>
#include <cmath>

#include "device/cpu/cpu_device.hpp"
#include "expression/calculus.hpp"
#include "planning/patches.hpp"
#include "sampling/lattice.hpp"
#include "support/error.hpp"
#include "support/limits.hpp"

namespace ergomf {
namespace {

template <class T, class Default>
void fall_back(std::optional<T>& setting, Default value) {
  if (!setting) setting = static_cast<T>(value);
}

/// Each growth doubles the series. The hidden layers, which cost more for the same gain, widen more slowly.
std::vector<Index> widened(std::vector<Index> layers, Index level, bool beside_series) {
  const double factor = std::pow(beside_series ? 1.2 : 1.5, static_cast<double>(level));
  for (Index& width : layers) width = std::min<Index>(limits::width, std::llround(static_cast<double>(width) * factor));
  return layers;
}

}  // namespace

Plan::Plan(const Problem& problem)
    : problem_(problem), structure_(analyse_structure(problem.model)), settings_(problem.settings), waves_(structure_) {
  if (!problem.model.domain.is_torus() || !problem.model.domain.has_equal_axes() ||
      !problem.model.dynamics.has_uniform_diffusion() || !problem.model.dynamics.is_isotropic()) {
    problem.document.reject("problem.domain",
                            "this solver needs a torus with one period, one sigma and a Hamiltonian in q");
  }
  choose_method();
  choose_network();
  choose_effort();
  check_combinations();
  kernel_ = separate_kernel(problem.model);
}

void Plan::choose_method() {
  Settings& s = settings_;
  const Interaction& interaction = structure_.interaction;
  fall_back(s.form, Form::constrained);
  fall_back(s.laplacian, Laplacian::exact);
  const bool needs_descent = s.form == Form::penalty || s.laplacian == Laplacian::stochastic;
  if (needs_descent || s.learning_rate || (s.method == Method::direct && model().dimension > 16)) {
    fall_back(s.optimizer, OptimizerKind::adam);
  }
  // Descent on the residual would stop at a saddle of the cost.

  const bool descends_cost = s.optimizer && is_first_order() && may_have_saddles() && !interaction.direct_obstacle;
  fall_back(s.method, !needs_descent && (s.normalisation_batch || descends_cost) ? Method::direct : Method::dgm);
  if (s.laplacian == Laplacian::stochastic) fall_back(s.directions, 4);
  fall_back(s.switch_sampler, !s.sampler && s.form == Form::constrained && !s.normalisation_batch);
  // Lattices make means exact. But from d = 3 on, some waves of a series look alike on a lattice of a batch's size.
  const bool takes_means = interaction.needs_population || s.method == Method::direct || s.form == Form::penalty;
  fall_back(s.sampler, takes_means || model().dimension <= 2 ? SamplerKind::lattice : SamplerKind::uniform);
  fall_back(s.seed, 0);
  fall_back(s.tf32, false);
}

void Plan::choose_network() {
  Settings& s = settings_;
  const Index d = model().dimension;
  const bool dense = d <= 4 || !suits_window(structure_) || s.form == Form::penalty || s.directions;
  const bool users_own = s.layers || s.form == Form::penalty;
  fall_back(s.architecture, dense && !s.window ? Architecture::mlp : Architecture::window);
  fall_back(s.activation, Activation::tanh);
  if (s.architecture == Architecture::window) {
    fall_back(s.window, natural_window(structure_));
    fall_back(s.layers, std::vector<Index>{8});
  }
  if (s.form == Form::penalty) fall_back(s.layers, std::vector<Index>{20, 20, 20});
  fall_back(s.layers,
            s.architecture == Architecture::dgm ? std::vector<Index>{6} : std::vector<Index>(2, d <= 2 ? 6 : 10));
  if (s.form == Form::penalty || !model().dynamics.has_gibbs_form()) fall_back(s.density_layers, *s.layers);
  Index classes = d == 1 ? 16 : d <= 3 ? 60 : 8 + 3 * structure_.class_count;
  // First-order steps do not grow the networks. A longer series is cheap in low dimension, and dear in high.
  if (s.optimizer && is_first_order() && d <= 2) classes *= 2;
  if (s.directions && d > 3) classes = 0;
  fall_back(s.waves, users_own ? 0 : std::min<Index>(std::max(classes, waves_.own_classes()), 800));

  const Index parameters = parameters_at(0);
  if (parameters > limits::parameters) {
    problem_.document.reject("network.layers",
                             fmt::format("{} parameters are above the limit of {}", parameters, limits::parameters));
  }
  const bool large = parameters > 20'000;
  fall_back(s.optimizer, large ? OptimizerKind::adam : OptimizerKind::gauss_newton);
  fall_back(s.precision, large && is_first_order() ? Precision::float32 : Precision::float64);
  fall_back(s.grow, !users_own && !is_first_order());
  if (!is_first_order()) return;
  fall_back(s.lower_rate, !s.learning_rate && !s.steps);
  const double rate = s.optimizer == OptimizerKind::sgd ? 1e-4 : large ? 1e-3 : 5e-3;
  fall_back(s.learning_rate, Schedule{{0, rate}});
}

void Plan::choose_effort() {
  Settings& s = settings_;
  const Index d = model().dimension;
  const Interaction& interaction = structure_.interaction;
  fall_back(s.grow_batch, !s.batch && !is_first_order());
  const Index parameters = parameters_at(0);
  const Index least = is_first_order() ? 1021 : d > 2 && interaction.needs_population ? 2048 : d > 2 ? 512 : 256;
  fall_back(s.batch, is_first_order() ? least : next_prime(std::clamp<Index>(3 * parameters, least, 8192)));
  const bool searches = may_have_saddles() && !is_first_order();
  fall_back(s.starts, !searches ? 0 : s.steps ? 1 : 3);

  const bool precise = !is_first_order() && s.precision == Precision::float64 && s.sampler != SamplerKind::langevin;
  // Waves and Gauss-Newton converge fast enough that further digits are cheap. A user's tolerance forgoes them.
  const double settled = !precise ? 1e-3 : d <= 2 ? 1e-7 : 2e-5;
  fall_back(s.residual_tolerance, s.tolerance ? std::min(1e-2, std::max(settled, *s.tolerance)) : settled);
  fall_back(s.tolerance, !precise || d > 4 ? 1e-3 : d > 2 ? 1e-5 : 1e-6);
  fall_back(s.estimate_seconds, s.steps ? 2 : d <= 100 ? 80 : 300);
  fall_back(s.log_every, is_first_order() ? 100 : 1);
  fall_back(s.checkpoint_seconds, 300);
}

void Plan::check_combinations() const {
  const Settings& s = settings_;
  const auto forbid = [&](bool clash, const char* key, const std::string& cause) {
    if (clash) problem_.document.reject(key, cause);
  };
  const bool direct = s.method == Method::direct;
  const bool penalty = s.form == Form::penalty;
  const bool stochastic = s.laplacian == Laplacian::stochastic;
  if (const std::optional<std::string>& obstacle = structure_.interaction.direct_obstacle) {
    forbid(direct, "solver.method", "Algorithm 1 does not apply: " + *obstacle + "; use \"dgm\"");
  }
  forbid(direct && penalty, "solver.form", "the penalty form belongs to method = \"dgm\"");
  forbid(!direct && s.normalisation_batch, "solver.normalisation_batch", "it belongs to method = \"direct\"");
  forbid(direct && stochastic, "solver.laplacian", "Algorithm 1 has no Laplacian");
  forbid(!stochastic && s.directions, "solver.directions", "it needs laplacian = \"stochastic\"");
  forbid((penalty || stochastic) && !is_first_order(), "solver.optimizer",
         "the penalty form and the stochastic Laplacian need \"adam\" or \"sgd\"");
  forbid(s.learning_rate && !is_first_order(), "solver.learning_rate", "Gauss-Newton has no learning rate");
  const Model copy = model().copy();
  forbid(stochastic && uses(derivative(copy.dynamics.kinetic, copy.q()), Symbol::q), "solver.laplacian",
         "the stochastic Laplacian needs a Hamiltonian that is linear in q");
  const bool chains = s.sampler == SamplerKind::langevin || *s.switch_sampler;
  forbid(chains && (penalty || s.normalisation_batch), "solver.sampler",
         "the penalty form and a separate normalisation batch need uniform or lattice points");
  forbid(penalty && s.architecture == Architecture::window, "network.architecture",
         "a window network is periodic by construction, so it has no penalty form");
  forbid(penalty && *s.waves > 0, "network.waves", "the penalty form has no series");
  forbid(s.window && s.architecture != Architecture::window, "network.window", "it needs architecture = \"window\"");
  forbid(s.density_layers && !penalty && model().dynamics.has_gibbs_form(), "network.density_layers",
         "this model has the Gibbs form, in which one network gives both p and the density");
  for (const auto& [key, layers] :
       {std::pair{"network.layers", s.layers}, {"network.density_layers", s.density_layers}}) {
    const bool uneven =
        layers && std::adjacent_find(layers->begin(), layers->end(), std::not_equal_to()) != layers->end();
    forbid(uneven && s.architecture == Architecture::dgm, key, "all layers of a dgm network have one width");
  }
}

AnsatzDesign Plan::design(Index level) const {
  const Settings& s = settings_;
  NetworkDesign network{model().dimension, model().domain[0].length(), s.form == Form::constrained, *s.architecture,
                        *s.activation};
  network.series = waves_.series(*s.waves << level);
  const bool series = network.series.classes() > 0;
  if (s.architecture == Architecture::window) {
    const bool local = natural_window(structure_) > 1;
    network.patches = design_patches(structure_, *s.window + (!local ? 0 : series ? level / 2 : level));
  }
  AnsatzDesign design;
  if (s.form == Form::penalty) design.output = s.penalty.output;
  for (const auto& layers : {s.layers, s.density_layers}) {
    if (!layers) continue;
    network.layers = widened(*layers, level, series);
    design.networks.push_back(network);
  }
  return design;
}

SeriesDesign Plan::control_waves() const {
  // Where sites differ, the products of the model's own waves fall into many more classes.
  const Index own = waves_.own_classes();
  return waves_.series(std::clamp<Index>(3 * own, 32, 64) + std::clamp<Index>(8 * (own - 12), 0, 176));
}

Index Plan::parameters_at(Index level) const {
  CpuDevice device(Ranks(), 1);
  return Ansatz(device, design(level), Precision::float64).parameter_count();
}

Index Plan::batch_for(Index parameters) const {
  if (!*settings_.grow_batch) return *settings_.batch;
  return std::max(*settings_.batch, next_prime(std::min<Index>(3 * parameters, 8192)));
}

ObjectiveOptions Plan::objective_options() const {
  return {*settings_.method,
          structure_.interaction,
          settings_.penalty,
          settings_.normalisation_batch.value_or(0),
          settings_.directions.value_or(0),
          !is_first_order()};
}

Document Plan::resolved() const {
  Document document = problem_.document;
  document.set("format", {static_cast<double>(problem_format)});
  write_settings(settings_, document);
  return document;
}

std::string Plan::describe() const {
  const Settings& s = settings_;
  const char* form = s.form == Form::penalty ? "penalty form" : s.density_layers ? "two networks" : "Gibbs form";
  return fmt::format("{} ({}), {}, {} points, {} precision", name_of(*s.method), form, name_of(*s.optimizer),
                     name_of(*s.sampler), name_of(*s.precision));
}

}  // namespace ergomf
