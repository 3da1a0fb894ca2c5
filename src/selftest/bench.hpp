#pragma once

#include <optional>
#include <string>

#include "device/device.hpp"
#include "planning/plan.hpp"

namespace ergomf {

/// The time of a training step, as the median over repeats, and its parts as means.
struct StepTiming {
  std::string plan;
  std::string processor;
  Index ranks = 1;
  Index parameters = 0;
  Index batch = 0;
  Index steps = 0;
  double seconds = 0;
  double sampling = 0;
  double derivatives = 0;
  double update = 0;
  double communication = 0;  ///< Part of the two before.
  /// Of the networks' matrix products, forward and back, and of the cores' multiply-adds. Unknown on a GPU.
  double gigaflops = 0;
  std::optional<double> peak_gigaflops;
  double peak_memory_bytes = 0;

  std::string table() const;
  std::string to_json() const;
};

StepTiming time_steps(const Plan& plan, Device& device, double seconds);

/// The parameters, the points, the loss and its gradient at the first step, for another program to check.
Archive first_step(const Plan& plan, Device& device);

}  // namespace ergomf
