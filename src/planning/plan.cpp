// The choices behind `auto`. The other plan_*.cpp have the rest of a plan.
#include "planning/plan.hpp"

#include <algorithm>
#include <cmath>

#include "device/cpu/cpu_device.hpp"
#include "device/cpu/linear_algebra.hpp"
#include "network/family.hpp"
#include "planning/plan_wider.hpp"
#include "sampling/lattice.hpp"
#include "support/error.hpp"
#include "support/files.hpp"
#include "support/limits.hpp"

namespace ergomf {
namespace {

/// Each growth doubles the series. The hidden layers, which cost more for the same gain, widen more slowly.
std::vector<Index> widened(std::vector<Index> layers, Index level, bool beside_series) {
  const double factor = std::pow(beside_series ? 1.2 : 1.5, static_cast<double>(level));
  for (Index& width : layers) width = std::min<Index>(limits::width, std::llround(static_cast<double>(width) * factor));
  return layers;
}

/// Gauss-Newton fits the noise of a batch with fewer.
constexpr Index points_per_parameter = 3;

/// A batch of at least so many points. A lattice needs a prime. Independent points fill whole vectors on up to 32
/// ranks.
Index batch_of(Index points, SamplerKind sampler) {
  constexpr Index even_shards = 128;
  return sampler == SamplerKind::uniform ? round_up(points, even_shards) : next_prime(points);
}

}  // namespace

Plan::Plan(const Problem& problem, const Ranks& ranks, Methods methods)
    : problem_(problem),
      model_(model_to_solve(problem)),
      structure_(analyse_structure(model_)),
      settings_(problem.settings),
      modes_(structure_) {
  cpu::start_linear_algebra();
  model_operations_ = length(model_.graph().reachable(model_.fields()));
  is_wider_ = problem.key_beyond_model || methods == Methods::wider;
  if (problem.wider) choose_for_means();
  if (methods == Methods::wider) {
    choose_wider();
    return;
  }
  if (choose_policy_iteration(methods == Methods::collocation)) return;
  survey(ranks);
  choose_method();
  choose_network();
  choose_optimizer();
  choose_effort();
  check_combinations();
}

void Plan::survey(const Ranks& ranks) {
  if (model_.domain.has(Axis::Kind::space)) {
    // The fit takes 4 d points, and Riccati's equation is dense.
    constexpr double bytes_per_pair_of_axes = 400;
    const auto open = static_cast<double>(std::ranges::count(model_.domain.axes(), Axis::Kind::space, &Axis::kind));
    const double bytes = bytes_per_pair_of_axes * open * static_cast<double>(model_.dimension);
    if (ranks.any(ranks.is_root() && bytes > memory_limit())) {
      problem_.document.reject("problem.dimension",
                               fmt::format("in the whole space, collocation's start needs about {:.2g} GB, which does "
                                           "not fit in memory; set solver.method = \"policy\"",
                                           bytes / 1e9));
    }
    model_.domain = gaussian_.emplace(model_, structure_, ranks).covering(model_.domain, ranks);
  }
  scales_ = measure_scales(model_);
  // Sums of sines and powers have no thin features, and one solution needs no places to search from.
  const Features features = find_features(model_.copy());
  if (features.gates.empty() && features.switches.empty() && !may_have_several_solutions()) return;
  landmarks_ = find_landmarks(model_);
}

std::optional<Stretch> Plan::stretch() const {
  constexpr double most = 2;
  if (coverage() >= Coverage::fine || !gaussian_) return std::nullopt;
  Stretch stretch{std::vector<std::optional<double>>(model_.dimension), most};
  for (Index j = 0; j < model_.dimension; ++j) {
    if (model_.domain[j].kind == Axis::Kind::space) stretch.centre[j] = model_.domain[j].middle();
  }
  return stretch;
}

std::vector<double> Plan::core_points(Index count, HostRandom& random) const {
  constexpr Index shells = 8;
  const std::optional<Stretch> out = stretch();
  if (!out) return {};
  std::vector<double> points = gaussian_->sample(model_.domain, count / 2, random);
  const Index d = model_.dimension;
  for (Index i = 0; i < length(points); ++i) {
    const double share = static_cast<double>(i / d % shells) / (shells - 1);
    if (const std::optional<double> centre = out->centre[i % d])
      points[i] = *centre + std::pow(out->most, share) * model_.domain[i % d].offset(points[i], *centre);
  }
  model_.domain.project(points);
  return points;
}

void Plan::choose_method() {
  // The natural gradient has a residual for each axis, so past this many its Jacobian outweighs its fewer steps.
  constexpr Index most_residuals_per_point = 17;
  constexpr Index usual_directions = 4;
  Settings& s = settings_;
  const Interaction& interaction = structure_.interaction;
  fall_back(s.form, Form::constrained);
  fall_back(s.laplacian, Laplacian::exact);
  const bool needs_descent = s.form == Form::penalty || s.laplacian == Laplacian::stochastic;
  if (needs_descent || s.learning_rate ||
      (s.method == Method::direct && 1 + model_.dimension > most_residuals_per_point)) {
    fall_back(s.optimizer, OptimizerKind::adam);
  }
  // Descent on the residual would stop at a saddle of the cost.
  const bool descends_cost = s.optimizer && is_first_order() && may_have_saddles() && !interaction.direct_obstacle;
  fall_back(s.method, !needs_descent && (s.normalisation_batch || descends_cost) ? Method::direct : Method::dgm);
  if (s.laplacian == Laplacian::stochastic) fall_back(s.directions, usual_directions);
  fall_back(s.switch_sampler, !s.sampler && s.form == Form::constrained && !s.normalisation_batch);
  // Lattices make means exact. But unless they resolve the domain, some modes of a series look alike on them.
  const bool takes_means = interaction.needs_population || s.method == Method::direct || s.form == Form::penalty;
  const bool has_rule = coverage() >= (model_.domain.is_torus() ? Coverage::fine : Coverage::coarse);
  fall_back(s.sampler, takes_means || has_rule ? SamplerKind::lattice : SamplerKind::uniform);
  fall_back(s.seed, 0);
  fall_back(s.tf32, false);
}

const NetworkFamily& Plan::family() const { return *find_family(*settings_.architecture); }

void Plan::choose_network() {
  const std::vector<Index> layers_of_the_paper{20, 20, 20};
  constexpr Index most_first_classes = 800;
  Settings& s = settings_;
  const bool penalty = s.form == Form::penalty;
  const bool users_own = (s.layers && !s.layers->empty()) || penalty;
  const bool descends = s.optimizer && is_first_order();
  const bool torus = model_.domain.is_torus();
  fall_back(s.dictionary, !torus || !(users_own || descends));

  const bool dictionary_suffices = *s.dictionary && (!torus || coverage() == Coverage::line);
  // Where only samples say anything, messages and pooled terms gain far more for their cost than layers do.
  const bool by_messages = *s.dictionary && s.waves != 0 && !s.directions && coverage() == Coverage::sparse;
  if ((dictionary_suffices || by_messages) && !s.architecture && !s.activation && !s.window)
    fall_back(s.layers, std::vector<Index>{});

  if (const std::optional<Index> named = problem_.document.choice("network.architecture", family_names()))
    s.architecture = family_names()[*named];
  const bool by_sites = !(s.layers && s.layers->empty()) && coverage() == Coverage::sparse &&
                        model_.domain.is_regular_torus() && !penalty && !s.directions &&
                        structure_.has_symmetric_solution();
  for (const NetworkFamily* each : network_families()) {
    if (each->suits != nullptr && (s.window || (by_sites && each->suits(structure_))))
      fall_back(s.architecture, each->name);
  }
  fall_back(s.architecture, network_families()[0]->name);
  fall_back(s.activation, Activation::tanh);
  if (family().natural_slots != nullptr) fall_back(s.window, family().natural_slots(structure_));
  fall_back(s.layers, penalty ? layers_of_the_paper : family().first_layers(coverage() >= Coverage::fine));
  if (penalty || !model_.dynamics.has_gibbs_form()) fall_back(s.density_layers, *s.layers);

  // The first series has a few harmonics: of each axis and their products, or else of each class of site.
  constexpr Index classes_on_a_line = 16;
  constexpr Index classes_on_a_grid = 60;
  constexpr Index harmonics = 3;
  constexpr Index spare_classes = 8;
  const Index sites = structure_.has_symmetric_solution() ? structure_.class_count : model_.dimension;
  Index classes = coverage() == Coverage::line ? classes_on_a_line
                  : modes_.has_all_products()  ? classes_on_a_grid
                                               : spare_classes + harmonics * sites;
  // First-order steps do not grow the networks. A longer series is cheap where it resolves the domain.
  if (descends && coverage() >= Coverage::fine) classes *= 2;
  if (s.directions && !modes_.has_all_products()) classes = 0;
  fall_back(s.waves, users_own || dictionary_suffices
                         ? 0
                         : std::min(std::max(classes, modes_.own_classes()), most_first_classes));
  fall_back(s.grow, !users_own && !descends);

  CpuDevice device(Ranks(), 1);
  first_parameters_ = Ansatz(device, design(0), Precision::float64).parameter_count();
  if (first_parameters_ > limits::parameters) {
    problem_.document.reject("network.layers", fmt::format("{} parameters are above the limit of {}", first_parameters_,
                                                           limits::parameters));
  }
}

void Plan::choose_optimizer() {
  // A normal matrix of this size takes 3 GB, and a minute to factorise.
  constexpr Index most_gauss_newton_parameters = 20'000;
  // Wide networks need shorter steps, and SGD, whose steps are not scaled, shorter still.
  constexpr double adam_rate = 5e-3;
  constexpr double wide_adam_rate = 1e-3;
  constexpr double sgd_rate = 1e-4;
  Settings& s = settings_;
  const bool large = first_parameters_ > most_gauss_newton_parameters;
  fall_back(s.optimizer, large ? OptimizerKind::adam : OptimizerKind::gauss_newton);
  fall_back(s.precision, large && is_first_order() ? Precision::float32 : Precision::float64);
  if (!is_first_order()) return;
  if (!problem_.settings.grow) s.grow = false;
  fall_back(s.lower_rate, !s.learning_rate && !s.steps);
  fall_back(s.learning_rate, Schedule{{0, s.optimizer == OptimizerKind::sgd ? sgd_rate
                                          : large                           ? wide_adam_rate
                                                                            : adam_rate}});
}

void Plan::choose_effort() {
  Settings& s = settings_;
  const bool fine = coverage() >= Coverage::fine;

  // Means over ν need more points than residuals do, unless a lattice resolves the domain.
  constexpr Index descent_batch = 1021;
  constexpr Index least_batch = 256;
  const Index least = least_batch * (fine ? 1 : structure_.interaction.needs_population || stretch() ? 8 : 2);
  fall_back(s.grow_batch, !s.batch && !is_first_order());
  fall_back(s.batch,
            is_first_order()
                ? descent_batch
                : batch_of(std::clamp(points_per_parameter * first_parameters_, least, full_batch), *s.sampler));

  constexpr Index random_starts = 3;
  const bool searches = !is_first_order() && (s.steps ? may_have_saddles() : may_have_several_solutions());
  fall_back(s.starts, !searches ? 0 : s.steps ? 1 : random_starts);

  // Gauss-Newton converges fast enough on a grid that further digits of the fields are cheap. A user's tolerance
  // forgoes those.
  constexpr double loosest_residual = 1e-2;
  const bool precise = !is_first_order() && s.precision == Precision::float64 && s.sampler != SamplerKind::langevin;
  const double settled = !precise ? sampled_tolerance : fine ? fine_tolerance / 10 : 2 * coarse_tolerance;
  fall_back(s.residual_tolerance, s.tolerance ? std::min(loosest_residual, std::max(settled, *s.tolerance)) : settled);
  fall_back(s.tolerance, precise ? usual_tolerance() : sampled_tolerance);

  constexpr double brief_estimate = 2;
  constexpr Index descent_steps_per_row = 100;
  fall_back(s.estimate_seconds, s.steps ? brief_estimate : full_estimate);
  fall_back(s.log_every, is_first_order() ? descent_steps_per_row : 1);
  fall_back(s.checkpoint_seconds, checkpoint_interval);
}

AnsatzDesign Plan::design(Index level) const {
  const Settings& s = settings_;
  const bool penalty = s.form == Form::penalty;
  NetworkDesign network{model_.domain, penalty ? NetworkDesign::Inputs::coordinates : NetworkDesign::Inputs::features,
                        &family(), *s.activation};
  network.series = series(level);
  const bool has_series = network.series.classes() > 0;
  if (family().design_patches != nullptr) {
    const bool local = family().natural_slots(structure_) > 1;
    network.patches = family().design_patches(structure_, *s.window + (!local ? 0 : has_series ? level / 2 : level));
  }
  AnsatzDesign design{
      {}, *s.form, penalty ? s.penalty.output : DensityOutput::exp, penalty ? 1 : model_.dynamics.value_scale()};
  for (const auto& layers : {s.layers, s.density_layers}) {
    if (!layers) continue;
    network.layers = widened(*layers, level, has_series);
    design.networks.push_back(network);
  }
  return design;
}

SeriesDesign Plan::series(Index level) const { return modes_.series(*settings_.waves << level); }

SeriesDesign Plan::control_modes() const {
  // A few harmonics of the model's own modes; and many more classes where sites differ. The fit is quadratic in them.
  constexpr Index harmonics = 3;
  constexpr Index least_classes = 32;
  constexpr Index usual_classes = 64;
  constexpr Index most_classes = 240;
  constexpr Index classes_of_equal_sites = 12;
  constexpr Index products_per_class = 8;
  if (!model_.domain.is_torus()) return {};
  const Index own = modes_.own_classes();
  const Index classes =
      std::clamp(harmonics * own, least_classes, usual_classes) +
      std::clamp<Index>(products_per_class * (own - classes_of_equal_sites), 0, most_classes - usual_classes);
  return modes_.series(classes);
}

Index Plan::batch_for(Index parameters) const {
  if (!*settings_.grow_batch) return *settings_.batch;
  // A fit on N random points leaves P/N more than its least. That is worth cutting where the first networks fell short.
  constexpr Index ample_points_per_parameter = 10;
  constexpr Index heavy_tails = 4;  // A function of m is largest at the few points where ν peaks.
  const bool ample = (coverage() == Coverage::sparse || stretch()) && parameters > first_parameters_;
  const Index tails = structure_.interaction.mixes_coordinates ? heavy_tails : 1;
  const Index wanted = ample ? std::min(ample_points_per_parameter * parameters * tails, full_batch) : 0;
  return std::max(*settings_.batch, batch_of(std::max(points_per_parameter * parameters, wanted), *settings_.sampler));
}

bool Plan::may_use_mesh() const {
  const Settings& s = settings_;
  return model_.dimension == 2 && *s.dictionary && !is_first_order() && s.form == Form::constrained &&
         s.sampler == SamplerKind::lattice && *s.grow_batch && !s.normalisation_batch && !family().design_patches;
}

ObjectiveOptions Plan::objective_options() const {
  Weighting weighting;
  weighting.follows_solution = !is_first_order();
  return {*settings_.method,
          structure_.interaction,
          settings_.penalty,
          settings_.normalisation_batch.value_or(0),
          settings_.directions.value_or(0),
          !is_first_order(),
          weighting};
}

Document Plan::resolved() const {
  Document document = problem_.document;
  document.set("format", {static_cast<double>(problem_format)});
  write_settings(settings_, document);
  return document;
}

std::string Plan::describe() const {
  const Settings& s = settings_;
  if (is_wider()) {
    return has_elements_ ? fmt::format("policy iteration on spectral elements, {} at a time",
                                       widest_factor_ == 1 ? "one axis" : fmt::format("{} axes", widest_factor_))
                         : "policy iteration on the controlled process, in a basis of products";
  }
  if (s.method == Method::policy) {
    return is_solved_by_lines() ? "policy iteration on meshes, one axis at a time"
                                : "policy iteration on the controlled process, from a product over the axes";
  }
  const char* form = s.form == Form::penalty ? "penalty form" : s.density_layers ? "two networks" : "Gibbs form";
  return fmt::format("{} ({}), {}, {} points, {} precision", name_of(*s.method), form, name_of(*s.optimizer),
                     name_of(*s.sampler), name_of(*s.precision));
}

}  // namespace ergomf
