#pragma once

#include <optional>
#include <span>
#include <vector>

#include "model/model.hpp"

namespace ergomf {

/// The same model, with a kernel Σ_r a_r(x) b_r(z) written as further moments ∫ b_r ν. Nothing if it is no such sum of
/// at most so many terms.
std::optional<Model> with_kernel_as_moments(const Model& original, Index most_terms);

/// What an agent sees of a population that does not respond.
struct FrozenPopulation {
  std::vector<double> moments;
  /// A planner's μ_j = ∫ (∂H/∂s_j) ν. Empty for none.
  std::vector<double> prices;
  double log_density = 0;
  /// A sample of ν, one point after another, for the kernel.
  std::vector<double> points;
};

/// The prices that the coupling sets, from the population's points and log ν at each. Empty in a game.
std::vector<double> prices_of(const Model& original, const FrozenPopulation& population,
                              std::span<const double> log_nu);

/// The model with no coupling whose potential is V + f + k ∗ ν + G.
Model frozen(const Model& original, const FrozenPopulation& population);

}  // namespace ergomf
