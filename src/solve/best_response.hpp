#pragma once

#include "estimation/estimates.hpp"
#include "training/training_stage.hpp"

namespace ergomf {

/// A solution is a best response to its own population. This holds that population still, surveys for wells that it
/// leaves empty, and trains a control in each. Returns what the cheapest surely saves. A motion that follows the
/// population cannot be held still, and then there is no check.
OtherWells weigh_best_responses(const Plan& plan, TrainingStage& stage, const Estimates& estimates, Poll poll);

}  // namespace ergomf
