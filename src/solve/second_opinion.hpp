#pragma once

#include "estimation/estimates.hpp"
#include "support/function_ref.hpp"
#include "training/training_stage.hpp"

namespace ergomf {

// Checks of a solution by collocation that do not trust its points.

/// From above: walkers follow its control with the true noise, wherever that leads in the whole space. Returns how far
/// their mean of the residual is from 0, beyond what its spread under the networks' own density explains.
double error_from_simulation(const Plan& plan, TrainingStage& stage, const Estimates& estimates, Poll poll);

/// From below: whether the survey finds a well, below λ, where its density is thin or its residual low. For a model
/// with no coupling.
bool leaves_out_a_well(const Plan& plan, TrainingStage& stage, const Estimates& estimates);

}  // namespace ergomf
