#pragma once

#include <memory>

#include "device/device.hpp"

namespace ergomf {

/// A CPU that is as strict as a GPU. The host faults if it touches the memory, a host address in a call is refused,
/// and each kernel's elements run one by one in a shuffled order.
std::unique_ptr<Device> make_debug_device(const Ranks& ranks);

}  // namespace ergomf
