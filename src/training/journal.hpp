#pragma once

#include "device/device.hpp"
#include "support/function_ref.hpp"
#include "training/history.hpp"

namespace ergomf {

/// What a run has done so far, over all of its starts and attempts.
struct Journal {
  Index steps = 0;
  History history;
  /// Of the steps alone.
  double seconds = 0;
  Device::Traffic traffic;

  /// Does a part of a step, and counts its time and its messages.
  void timed(const Device& device, FunctionRef<void()> work);
  void exchange(const Exchange& with);
};

}  // namespace ergomf
