#include "planning/discretisation.hpp"

#include "support/error.hpp"

namespace ergomf {

Discretisation::Discretisation(const Plan& plan, const std::optional<InitialGuess>& guess)
    : plan_(plan),
      model_(plan.model().copy()),
      kernel_(plan.kernel()),
      dictionary_(std::make_unique<Dictionary>(plan, model_, guess)) {}

AnsatzDesign Discretisation::design() {
  AnsatzDesign design = plan_.design(level_);
  design.reference_density = dictionary_->reference_density();
  for (Index which = 0; which < length(design.networks); ++which) {
    design.networks[which].domain = model_.domain;
    design.networks[which].dictionary =
        dictionary_->design(which == 0 ? Dictionary::Role::value : Dictionary::Role::density, level_);
  }
  return design;
}

Weighting Discretisation::weighting(bool by_quadrature) const {
  // Far out in the whole space p only has to keep its sign. With small noise it has shocks where ν is nil, which a
  // basis that is not local can ill afford to follow.
  constexpr double floor_in_space = 1e-4;
  constexpr double floor_with_shocks = 1e-3;
  // The waves do not reach far out, so the residual there stays. It must count less as that under ν falls.
  constexpr double cut_per_level = 20;
  constexpr double least_floor_in_space = 1e-10;
  Weighting weighting = plan_.objective_options().weighting;
  weighting.by_quadrature = by_quadrature;
  if (plan_.is_first_order()) return weighting;
  if (plan_.coverage() < Coverage::fine) {
    weighting.leans_to_density = plan_.stretch() && *plan_.settings().switch_sampler;
    return weighting;
  }
  if (plan_.gaussian()) {
    weighting.density_floor = std::max(least_floor_in_space, floor_in_space * std::pow(cut_per_level, -level_));
  } else if (plan_.coverage() < Coverage::line && plan_.scales().has_small_noise()) {
    weighting.density_floor = floor_with_shocks;
  }
  return weighting;
}

void Discretisation::grow(const Ansatz& trained, std::span<const double> points, std::span<const double> errors) {
  dictionary_->refine(points, errors);
  if (dictionary_->will_learn(level_)) dictionary_->learn(trained, points, level_);
  const Settings& settings = plan_.settings();
  if (plan_.coverage() < Coverage::line || *settings.waves > 0 || !settings.layers->empty()) ++level_;
}

void Discretisation::set_noise_factor(double factor) {
  const Domain domain = model_.domain;
  model_ = plan_.model().copy();
  model_.domain = domain;
  model_.dynamics.scale_diffusion(noise_factor_ = factor);
}

void Discretisation::set_domain(const Domain& domain) {
  model_.domain = domain;
  kernel_ = plan_.kernel_on(domain);
  level_ = 0;
  dictionary_ = std::make_unique<Dictionary>(plan_, model_, std::nullopt);
}

void Discretisation::exchange(const Exchange& with) {
  constexpr Index highest_level = 30;
  Domain domain = model_.domain;
  domain.exchange(with);
  if (domain != model_.domain) set_domain(domain);
  with("trainer/level", level_);
  double factor = noise_factor_;
  if (!with.lacks("trainer/noise_factor")) with("trainer/noise_factor", factor);
  if (level_ < 0 || level_ > highest_level || !(factor >= 1)) fail("the stored stage of training is inconsistent");
  if (factor != noise_factor_) set_noise_factor(factor);
  dictionary_->exchange(with);
}

}  // namespace ergomf
