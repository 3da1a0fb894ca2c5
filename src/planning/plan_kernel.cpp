// The expansions of a plan's kernel.
#include <algorithm>
#include <cmath>

#include "equations/kernel_projection.hpp"
#include "planning/plan.hpp"

namespace ergomf {

const SeparableKernel& Plan::kernel_on(const Domain& domain, Index refinements) const {
  for (const Expansion& known : expansions_) {
    if (known.domain == domain && known.refinements == refinements) return known.kernel;
  }
  return expansions_.emplace_back(Expansion{domain, refinements, expand_kernel(domain, refinements)}).kernel;
}

SeparableKernel Plan::expand_kernel(const Domain& domain, Index refinements) const {
  constexpr Index first_modes = 48;  // Half of them resolve a mild ν, and training adds more as it needs them.
  Model model = model_.copy();
  model.domain = domain;
  const bool is_first = refinements == 0 && domain == model_.domain;
  if (!is_first && kernel().projected_axis) {
    if (std::optional<SeparableKernel> projected = project_kernel(model, first_modes << refinements))
      return std::move(*projected);
  }
  const auto draw = [&](Index count, HostRandom& random) {
    if (stretch()) return core_points(count, random);
    std::vector<double> points = random.uniforms(count * model_.dimension, 0, 1);
    domain.from_unit(points);
    return points;
  };
  // Most of a rectangle in the whole space is all but empty. The crowd may be wider than its Gaussian, or elsewhere.
  const auto weigh = [&](std::span<const double> points) {
    // The first expansion serves the search, so some of its terms must lie everywhere.
    const double least_weight = refinements == 0 ? 1e-2 : 1e-4;
    std::vector<double> weights(length(points) / model_.dimension, 1);
    if (!gaussian_ || coverage() != Coverage::fine) return weights;
    const Expr log_nu = gaussian_->stretched(model_.domain, domain).log_density(model.x(), domain);
    weights = HostFunction({log_nu}, model.x())(points);
    const double top = *std::max_element(weights.begin(), weights.end());
    for (double& weight : weights) weight = least_weight + std::exp((weight - top) / 2);
    return weights;
  };
  return separate_kernel(model, draw, weigh, coverage() >= Coverage::fine ? first_modes : 0,
                         coverage() == Coverage::fine && refinements == 0);
}

}  // namespace ergomf
