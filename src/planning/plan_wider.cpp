// The method and the settings for a wider model.
#include "planning/plan_wider.hpp"

#include <fmt/format.h>
#include <algorithm>

#include "expression/calculus.hpp"
#include "model/factors.hpp"
#include "planning/plan.hpp"
#include "problem/wider_reader.hpp"

namespace ergomf {
namespace {

/// Of a factor that elements solve.
constexpr Index most_axes = 3;

}  // namespace

Model model_to_solve(const Problem& problem) {
  Model model = problem.model.copy();
  if (!problem.wider || problem.key_beyond_model) return model;
  const WiderModel& wider = *problem.wider;
  if (!wider.reads_density() || widest_factor(find_factors(wider)) <= most_axes) return model;
  for (Index k = 0; k < length(wider.observables); ++k)
    model.observables.push_back(copied_into(model.graph(), wider.populations[0].integrands[wider.observable_mean(k)]));
  return model;
}

void Plan::choose_for_means() {
  const WiderModel& wider = *problem_.wider;
  widest_factor_ = widest_factor(find_factors(wider));
  has_elements_ = widest_factor_ <= most_axes;
  for (const std::string& name : settings_.sensitivities.value_or(std::vector<std::string>()))
    value_of_parameter(problem_.document, name, "solver.sensitivities");
  if (!has_elements_ && wider.has_kernels() && (is_wider_ || settings_.sensitivities)) reject_kernel();
}

void Plan::reject_kernel() const {
  const std::string key = problem_.key_beyond_model ? *problem_.key_beyond_model
                          : settings_.sensitivities ? "solver.sensitivities"
                                                    : "observables." + problem_.wider->observables[0];
  problem_.document.reject(
      key, fmt::format(
               "where more than {} axes are joined, as {} are here, it needs a kernel that is a short sum of products",
               most_axes, widest_factor_));
}

void Plan::choose_wider() {
  // Along a curve where the control switches, or in a corner between oblique walls, elements are of low order.
  constexpr double rough_tolerance = 1e-4;
  const WiderModel& wider = *problem_.wider;
  const bool is_rough = wider.has_rough_control || std::ranges::any_of(wider.populations, [](const Population& own) {
                          return !own.reflection.empty();
                        });
  Settings& s = settings_;
  s.method = Method::policy;
  fall_back(s.tolerance, !has_elements_                   ? sampled_tolerance
                         : widest_factor_ > 1 && is_rough ? rough_tolerance
                         : widest_factor_ > 2             ? coarse_tolerance
                                                          : fine_tolerance);
  fall_back_to_policy_defaults();
}

}  // namespace ergomf
