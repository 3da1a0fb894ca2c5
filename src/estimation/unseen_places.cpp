#include "estimation/unseen_places.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "model/well.hpp"

namespace ergomf {

double error_from_unseen_places(const Subject& subject, ResidualEvaluator& evaluator, double points, Poll poll) {
  constexpr Index pairs = 8;
  constexpr double least_hits = 10;
  constexpr double doubt = 2;         // Standard errors of a trial's mean.
  constexpr double affordable = 0.5;  // Nominal seconds; the cheapest landmarks come first.
  // Of the residual over the kinetic cost. Beyond it, a barrier empties itself.
  constexpr double most_in_first_order = 1;
  const Model& model = subject.model;
  const Index d = model.dimension;
  const std::vector<double> widths = Well::trial_widths();
  const std::vector<double>& marks = subject.plan.landmarks().points;
  const double each = static_cast<double>(2 * pairs * length(widths)) * subject.plan.point_seconds(subject.ansatz);

  double largest = 0;
  for (Index mark = 0; mark < length(marks) / d && (mark == 0 || static_cast<double>(mark) * each < affordable);
       ++mark) {
    poll();
    HostRandom random(12);
    std::vector<Well> trials;
    std::vector<double> sample;
    for (const double width : widths) {
      const std::vector<double> some =
          trials.emplace_back(Well{{marks.begin() + mark * d, marks.begin() + (mark + 1) * d}, width})
              .sample(model.domain, pairs, random);
      sample.insert(sample.end(), some.begin(), some.end());
    }
    evaluator.batch().set_points(sample);
    const ResidualEvaluator::Pointwise here = evaluator.pointwise();
    // The mass of ν under each trial's core, and the mean residual under ν there.
    std::vector<std::pair<double, double>> cores;
    for (Index k = 0; k < length(trials); ++k) {
      const auto own = [&](const std::vector<double>& values) {
        return mean_of(std::span(values).subspan(2 * pairs * k, 2 * pairs));
      };
      // λ − λ_true ≥ −E[r] − κ² E|∇ log(trial/ν)|² / (2 b0²), with the gradient split by the triangle inequality.
      const Estimate residual = own(here.hjb);
      const double kinetic = trials[k].kinetic_cost(model);
      const double steering =
          std::sqrt(kinetic) +
          std::sqrt(model.dynamics.typical_diffusion * model.dynamics.value_scale() / 2 * own(here.steepness).value);
      largest = std::max(largest, -(residual.value + doubt * residual.error) - steering * steering);

      const std::span<const double> log_nu = std::span(here.log_nu).subspan(2 * pairs * k, 2 * pairs);
      const double top = *std::max_element(log_nu.begin(), log_nu.end());
      double weights = 0;
      double weighted = 0;
      for (Index i = 0; i < 2 * pairs; ++i) {
        weights += std::exp(log_nu[i] - top);
        weighted += std::exp(log_nu[i] - top) * here.hjb[2 * pairs * k + i];
      }
      cores.emplace_back(std::exp(own(here.log_nu).value - trials[k].log_density(model.domain, trials[k].centre)),
                         weighted / weights);
    }
    // The points miss what a narrower trial has beyond the narrowest that they hit.
    std::pair<double, double> seen{INFINITY, 0};
    for (const auto& core : cores) seen = core.first * points >= least_hits ? std::min(seen, core) : seen;
    for (Index k = 0; k < length(trials); ++k) {
      const auto [mass, residual] = cores[k];
      if (mass * points < least_hits)
        largest = std::max(largest, mass * std::min({std::abs(residual), std::abs(residual - seen.second),
                                                     most_in_first_order * trials[k].kinetic_cost(model)}));
    }
  }
  return largest;
}

}  // namespace ergomf
