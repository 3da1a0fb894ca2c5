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

/// Also from below: what a few agents would save in a well that it leaves empty, while the population stands still.
double saving_in_empty_wells(const Plan& plan, TrainingStage& stage, const Estimates& estimates, Poll poll);

}  // namespace ergomf
