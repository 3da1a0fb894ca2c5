#pragma once

#include <memory>
#include <string>

#include "device/device.hpp"
#include "planning/plan.hpp"

namespace ergomf {

/// As select_device, but "auto" leaves a problem on the CPU whose steps are too small for a GPU. Every rank calls it.
std::unique_ptr<Device> select_device_for(const Plan& plan, const std::string& name, const Ranks& ranks);

}  // namespace ergomf
