#include "python/monitor.hpp"

#include <algorithm>
#include <utility>

#include "python/conversions.hpp"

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

void Monitor::consult(double /*reserve*/, Requests& requests) {
  constexpr double seconds_between_looks = 0.1;  // Taking the GIL from a busy thread costs 5 ms.
  constexpr double patience_seconds = 1;         // For the last estimate, while a person waits.
  if (since_signals_.seconds() > seconds_between_looks) {
    in_python([] {});
    since_signals_ = {};
  }
  if (stop_) requests.stop = stop_;
  if (!error_.is_none()) requests.seconds_left = std::min(requests.seconds_left, patience_seconds);
}

Log Monitor::log(const Ranks& ranks) { return ranks.is_root() ? Log(stream_, terminal_) : Log(); }

Log Monitor::abandoning_log(const Ranks& ranks) {
  may_abandon_ = ranks.size() == 1;
  return log(ranks);
}

int Monitor::sync() {
  in_python([&] { write_(text_of(str())); });
  str("");
  has_abandoned_ = may_abandon_ && !error_.is_none();
  if (has_abandoned_) throw Abandoned();
  return 0;
}

}  // namespace ergomf::python
