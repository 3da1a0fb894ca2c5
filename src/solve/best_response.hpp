#pragma once

#include "estimation/estimates.hpp"
#include "model/frozen.hpp"

namespace ergomf {

/// What a few agents would save by living elsewhere, and where.
struct Deviation {
  double saving = 0;
  std::vector<double> point;
};

/// Holds the population still, surveys what an agent then pays, and trains a control in each well that is empty.
/// The model is the plan's, or one that is the same but for its moments.
Deviation best_deviation(const Plan& plan, const Model& model, Device& device, const FrozenPopulation& population,
                         double lambda, FunctionRef<bool(const std::vector<double>& point)> is_empty, Poll poll);

}  // namespace ergomf
