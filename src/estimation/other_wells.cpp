#include "estimation/other_wells.hpp"

#include "estimation/basins.hpp"
#include "estimation/slow_modes.hpp"

namespace ergomf {

OtherWells weigh_other_wells(const Subject& subject, ResidualEvaluator& evaluator, const std::vector<double>& crowd,
                             const BatchStatistics& mean, double negligible, double most_seconds, Poll poll) {
  constexpr double points = 1e5;        // That it takes, about.
  constexpr double least_peclet = 2.5;  // With more noise, the crowd crosses any barrier that is as high as the rest.
  constexpr Index most_axes = 128;      // Beyond, the chains are too few to tell their modes apart.
  const Plan& plan = subject.plan;
  const Model& model = subject.model;
  const bool has_barriers = plan.gaussian() ? !plan.gaussian()->is_exact()
                                            : plan.scales().peclet > least_peclet || plan.landmarks().minima > 1;
  if (plan.coverage() >= Coverage::fine || !has_barriers) return {};
  if (points * plan.point_seconds(subject.ansatz) > most_seconds) return {mean.residual_under_density()};
  const bool is_additive = plan.structure().is_additive();  // Empty wells are then looked for along each axis.
  // On a grid, training has seen the whole domain, so every well that could be cheaper has a peak of its own.
  if (plan.coverage() == Coverage::coarse && !plan.gaussian() && !is_additive)
    return weigh_basins(subject, evaluator, negligible, poll);
  if (model.dimension > most_axes || !(mean.residual_under_density() > negligible)) return {};
  return {cost_of_slow_modes(subject, evaluator, crowd,
                             random_key(*plan.settings().seed, Stream::relaxation, -(Index{2} << 32U)), poll)};
}

}  // namespace ergomf
