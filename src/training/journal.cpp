#include "training/journal.hpp"

#include "support/error.hpp"
#include "support/stopwatch.hpp"

namespace ergomf {

void Journal::timed(const Device& device, FunctionRef<void()> work) {
  const Device::Traffic before = device.traffic();
  const ScopedTimer timer(seconds);
  work();
  traffic.seconds += device.traffic().seconds - before.seconds;
  traffic.bytes += device.traffic().bytes - before.bytes;
  traffic.messages += device.traffic().messages - before.messages;
}

void Journal::exchange(const Exchange& with) {
  with("trainer/step", steps);
  if (steps < 0) fail("the stored stage of training is inconsistent");
  with("trainer/seconds", seconds);
  with("trainer/communication_seconds", traffic.seconds);
  with("trainer/bytes", traffic.bytes);
  with("trainer/messages", traffic.messages);
  history.exchange(with);
}

}  // namespace ergomf
