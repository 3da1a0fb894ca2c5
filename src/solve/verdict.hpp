#pragma once

#include "estimation/estimates.hpp"
#include "solve/run_result.hpp"
#include "training/trainer.hpp"

namespace ergomf {

/// Why training and the estimate cannot meet the tolerance, in words for the user.
std::string explain_stall(const Plan& plan, const Trainer& trainer, const Estimates& estimates);

/// Adds the estimates to a result, with their figures and warnings.
void describe_outcome(const Plan& plan, Trainer& trainer, const Estimates& estimates, RunResult& result);

}  // namespace ergomf
