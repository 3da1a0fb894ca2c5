#pragma once

#include "device/device.hpp"

namespace ergomf {

/// The single-precision GFLOP/s of fused multiply-adds in registers, on all lanes of a CPU device at once.
double peak_single_gigaflops(Device& device);

}  // namespace ergomf
