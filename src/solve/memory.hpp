#pragma once

#include "planning/plan.hpp"

namespace ergomf {

/// The bytes of the rank that needs most, on a CPU.
struct MemoryEstimate {
  /// With the first networks or meshes, and once the solve has grown as far as it usually may.
  double first, most;
};

/// For a process that has made the plan and little else.
MemoryEstimate estimate_memory(const Plan& plan, Device& device);

}  // namespace ergomf
