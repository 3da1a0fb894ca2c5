// The method and the settings for a wider model.
#include <fmt/format.h>
#include <algorithm>

#include "model/factors.hpp"
#include "planning/plan.hpp"
#include "problem/wider_reader.hpp"

namespace ergomf {

void Plan::choose_for_means() {
  constexpr Index most_axes = 3;
  const WiderModel& wider = *problem_.wider;
  widest_factor_ = widest_factor(find_factors(wider));
  has_elements_ = widest_factor_ <= most_axes;
  for (const std::string& name : settings_.sensitivities.value_or(std::vector<std::string>()))
    value_of_parameter(problem_.document, name, "solver.sensitivities");
  if (has_elements_ || !wider.reads_density()) return;
  const std::string key = problem_.key_beyond_model ? *problem_.key_beyond_model
                          : settings_.sensitivities ? "solver.sensitivities"
                                                    : "observables." + wider.observables[0];
  problem_.document.reject(
      key,
      fmt::format("where more than {} axes are joined, as {} are here, it needs a model that reads the "
                  "population only through moments, or through a kernel that is a short sum of products; not through m",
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
