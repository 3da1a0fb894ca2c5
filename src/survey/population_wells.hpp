#pragma once

#include <span>
#include <vector>

#include "model/factors.hpp"

namespace ergomf {

/// What is known of one population within a factor.
struct PopulationView {
  /// In the factor's axes, one after another, with weights that sum to 1.
  std::span<const double> points, weights;
  std::span<const double> fields;
  double softness = 0;
  double log_density = 0;
  /// The mean cost, and the size of its differences.
  double cost = 0;
  double energy = 1;
};

struct PopulationWell {
  std::vector<double> point;
  /// Along each axis, in units of its interval.
  std::vector<double> reach;
  /// How far its floor lies below the mean cost. Without a control any place where the drift rests counts as the
  /// energy.
  double saving = 0;
};

/// Where else the population could live, by the survey of an effective potential over the factor's whole domain.
std::vector<PopulationWell> find_population_wells(const WiderModel& model, const Factor& factor, Index population,
                                                  const PopulationView& view);

}  // namespace ergomf
