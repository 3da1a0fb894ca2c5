#include "python/monitor.hpp"

#include <algorithm>
#include <utility>

#include "python/conversions.hpp"
#include "support/cancellation.hpp"

namespace nb = nanobind;

namespace ergomf::python {

Monitor::Monitor(nb::object write, bool terminal, nb::object on_step)
    : write_(std::move(write)), terminal_(terminal), on_step_(std::move(on_step)) {
  stream_.exceptions(std::ios::badbit);  // A stream would otherwise swallow Abandoned.
}

void Monitor::in_python(FunctionRef<void()> work) {
  if (!error_.is_none()) return;
  const nb::gil_scoped_acquire gil;
  try {
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
    work();
  } catch (const nb::python_error& error) {
    error_ = nb::borrow(error.value());
    stop_ = error.matches(PyExc_KeyboardInterrupt) ? "Ctrl-C was pressed" : "Python raised an exception";
  }
}

void Monitor::on_step(const StepReport& report) {
  if (on_step_.is_none() || stop_) return;
  in_python([&] {
    if (nb::cast<bool>(on_step_(report.step, report.lambda, report.cost, report.residual, report.error)))
      stop_ = callback_reason;
  });
}

void Monitor::look_for_signals() {
  constexpr double seconds_between_looks = 0.1;  // Taking the GIL from a busy thread costs 5 ms.
  if (since_signals_.seconds() < seconds_between_looks) return;
  in_python([] {});
  since_signals_ = {};
}

void Monitor::consult(double /*reserve*/, Requests& requests) {
  constexpr double patience_seconds = 1;  // For the last estimate, while a person waits.
  look_for_signals();
  if (stop_) requests.stop = stop_;
  if (!error_.is_none()) requests.seconds_left = std::min(requests.seconds_left, patience_seconds);
}

Log Monitor::log(const Ranks& ranks) { return ranks.is_root() ? Log(stream_, terminal_) : Log(); }

void Monitor::run_abandonable(const Ranks& ranks, FunctionRef<void()> work) {
  may_abandon_ = ranks.size() == 1;
  const CancellationScope scope([&] {
    look_for_signals();
    abandon_after_error();
  });
  try {
    work();
  } catch (const Abandoned&) {
    has_abandoned_ = true;
  }
}

void Monitor::abandon_after_error() {
  if (may_abandon_ && !error_.is_none()) throw Abandoned();
}

int Monitor::sync() {
  in_python([&] { write_(text_of(str())); });
  str("");
  abandon_after_error();
  return 0;
}

}  // namespace ergomf::python
