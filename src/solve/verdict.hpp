#pragma once

#include "estimation/estimates.hpp"
#include "solve/run_result.hpp"
#include "training/trainer.hpp"

namespace ergomf {

/// Why training and the estimate cannot meet the tolerance, in words for the user.
std::string explain_stall(const Plan& plan, const Trainer& trainer, const Estimates& estimates);

/// Fills in all of a result but its status, its reason, its time and its list of solutions.
void describe_outcome(const Plan& plan, Trainer& trainer, const Journal& journal, const Estimates& estimates,
                      RunResult& result);

}  // namespace ergomf
