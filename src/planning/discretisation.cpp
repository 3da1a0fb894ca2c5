#include "planning/discretisation.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "support/error.hpp"

namespace ergomf {

namespace {

/// Far out in the whole space p only has to keep its sign.
constexpr double first_floor_in_space = 1e-4;

/// The kernel's rows then take as long as a step of a thousand parameters.
Index most_kernel_refinements(const Plan& plan) { return plan.coverage() == Coverage::line ? 4 : 2; }

}  // namespace

Discretisation::Discretisation(const Plan& plan, const std::optional<InitialGuess>& guess)
    : plan_(plan),
      model_(plan.model().copy()),
      dictionary_(std::make_unique<Dictionary>(plan, model_, guess)),
      floor_in_space_(first_floor_in_space) {}

AnsatzDesign Discretisation::design() {
  AnsatzDesign design = plan_.design(mesh_ ? 0 : level_);
  design.reference_density = dictionary_->reference_density();
  for (Index which = 0; which < length(design.networks); ++which) {
    NetworkDesign& network = design.networks[which];
    const Dictionary::Role role = which == 0 ? Dictionary::Role::value : Dictionary::Role::density;
    network.domain = model_.domain;
    network.dictionary = mesh_ ? dictionary_->fixed_part(role) : dictionary_->design(role, level_);
    if (!mesh_) continue;
    network.layers.clear();
    network.series = {};
    network.mesh = mesh_->design(role == Dictionary::Role::value);
  }
  return design;
}

bool Discretisation::holds(const AnsatzDesign& other) {
  return std::ranges::equal(design().networks, other.networks, [](const NetworkDesign& own, const NetworkDesign& its) {
    const std::set<Index> labels(own.dictionary.labels.begin(), own.dictionary.labels.end());
    return std::ranges::all_of(its.dictionary.labels, [&](Index label) { return labels.contains(label); });
  });
}

std::optional<Quadrature> Discretisation::quadrature(const Ansatz& ansatz) const {
  const Index points = plan_.batch_for(ansatz.parameter_count() / ansatz.network_count());
  const SeriesDesign& series = ansatz.design().networks[0].series;
  std::optional<Quadrature> rule = mesh_ ? mesh_->quadrature() : dictionary_->quadrature(level_, points, series);
  if (!rule || !kernel().projected_axis) return rule;
  // The kernel's modes are integrated against ν, which may have half as many of its own.
  Index& nodes = rule->nodes_per_axis[*kernel().projected_axis];
  nodes = std::max(nodes, 3 * kernel().of_y.size() / 2);
  return rule;
}

Weighting Discretisation::weighting(bool by_quadrature) const {
  // With small noise p has shocks where ν is nil, which a basis that is not local can ill afford to follow.
  // Nor can the coarse mesh of a search, which they would pull from one equilibrium to another.
  constexpr double floor_with_shocks = 1e-3;
  Weighting weighting = plan_.objective_options().weighting;
  weighting.by_quadrature = by_quadrature;
  if (plan_.is_first_order()) return weighting;
  if (plan_.coverage() < Coverage::fine) {
    // Outposts are a small part of the points, and only their relative error counts.
    constexpr double least_for_outposts = 1e-5;
    constexpr double most_for_outposts = 1e-2;
    if (plan_.stretch() && *plan_.settings().switch_sampler)
      weighting.leaning_floor =
          std::clamp(most_for_outposts * floor_in_space_ / first_floor_in_space, least_for_outposts, most_for_outposts);
    return weighting;
  }
  if (plan_.gaussian()) {
    constexpr double floor_on_mesh = 1e-5;  // Its cells follow the residual everywhere, so the floor need not fall.
    weighting.density_floor = mesh_ ? floor_on_mesh : floor_in_space_;
  } else if (plan_.coverage() < Coverage::line &&
             (plan_.scales().has_small_noise() || (mesh_ && plan_.scales().peclet > Scales::mild_peclet))) {
    weighting.density_floor = floor_with_shocks;
  }
  return weighting;
}

void Discretisation::grow(const CollocationBatch& batch, std::span<const double> points,
                          const ResidualEvaluator::Pointwise& errors, double relative_residual) {
  if (mesh_) return mesh_->refine(model_.domain, {points, errors.emphasis, {errors.hjb, errors.fokker_planck}});
  // Waves do not reach far out, so the residual there stays as it was at the start. Weighted, it should be a tenth of
  // that under ν. Splines follow it everywhere.
  constexpr double share_far_out = 0.1;
  constexpr double least_floor = 1e-10;
  constexpr double most_floor = 1e-3;
  if (plan_.gaussian() && plan_.coverage() < Coverage::line && std::isfinite(relative_residual))
    floor_in_space_ = std::clamp(std::pow(share_far_out * relative_residual, 2), least_floor, most_floor);
  dictionary_->refine(points, errors.loss);
  if (dictionary_->will_learn()) dictionary_->learn(batch, level_);
  const Settings& settings = plan_.settings();
  if (plan_.coverage() < Coverage::line || *settings.waves > 0 || !settings.layers->empty()) ++level_;
}

void Discretisation::move_to_mesh(double fineness) {
  mesh_.emplace(model_.domain, std::array{dictionary_->outline(0), dictionary_->outline(1)}, fineness);
}

bool Discretisation::refine_kernel() {
  if (!(kernel().projected_axis || kernel().is_brief) || kernel_refinements_ >= most_kernel_refinements(plan_))
    return false;
  ++kernel_refinements_;
  return true;
}

void Discretisation::set_noise_factor(double factor) {
  const Domain domain = model_.domain;
  model_ = plan_.model().copy();
  model_.domain = domain;
  model_.dynamics.scale_diffusion(noise_factor_ = factor);
}

void Discretisation::set_domain(const Domain& domain, const std::optional<InitialGuess>& guess, Index level) {
  model_.domain = domain;
  level_ = level;
  floor_in_space_ = first_floor_in_space;
  mesh_&& guess ? mesh_->widen(domain) : mesh_.reset();
  dictionary_ = std::make_unique<Dictionary>(plan_, model_, guess);
}

void Discretisation::exchange(const Exchange& with) {
  constexpr Index highest_level = 30;
  Domain domain = model_.domain;
  domain.exchange(with);
  if (domain != model_.domain) set_domain(domain);
  with("trainer/level", level_);
  double factor = noise_factor_;
  with("trainer/noise_factor", factor);
  with("trainer/floor_in_space", floor_in_space_);
  with("trainer/kernel_refinements", kernel_refinements_);
  if (kernel_refinements_ < 0 || kernel_refinements_ > most_kernel_refinements(plan_) || !(floor_in_space_ > 0) ||
      level_ < 0 || level_ > highest_level || !(factor >= 1))
    fail("the stored stage of training is inconsistent");
  if (factor != noise_factor_) set_noise_factor(factor);
  dictionary_->exchange(with);
  if (with.restores()) mesh_ = with.lacks("mesh/edges/0") ? std::nullopt : std::optional(PlaneMesh());
  if (mesh_ && !plan_.may_use_mesh()) fail("the stored mesh is inconsistent");
  if (mesh_) mesh_->exchange(with, model_.domain);
}

}  // namespace ergomf
