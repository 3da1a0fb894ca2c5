#pragma once

#include "device/cpu/cpu_device.hpp"
#include "estimation/estimator.hpp"
#include "kit/models.hpp"
#include "training/training_stage.hpp"

namespace ergomf::testing {

/// The networks at p = 0, whose density is that of the drift alone.
struct Untrained {
  explicit Untrained(const Words& assignments) : problem(document_with(assignments)) {
    stage.start(std::vector<double>(stage.ansatz().parameter_count(), 0));
  }

  Estimates estimates(double most_seconds = 1) {
    std::optional<Interruption> interruption;
    return estimate(
        stage.subject(), most_seconds, [] {}, interruption);
  }

  Problem problem;
  Plan plan{problem, {}, Plan::Methods::collocation};
  CpuDevice device{Ranks(), 1};
  Discretisation discretisation{plan};
  TrainingStage stage{plan, discretisation, device, discretisation.design()};
};

}  // namespace ergomf::testing
