#pragma once

#include <nanobind/nanobind.h>

#include <ostream>
#include <sstream>
#include <utility>

#include "support/function_ref.hpp"
#include "support/log.hpp"
#include "training/observer.hpp"

namespace ergomf::python {

constexpr const char* callback_reason = "the callback asked to stop";

/// Python's side of a run: its log, its steps and Ctrl-C. The first exception of any of them is kept, and stops the
/// run.
class Monitor final : public Observer, private std::stringbuf {
 public:
  /// `write` takes the log's text. `on_step`, unless it is None, returns whether to stop.
  Monitor(nanobind::object write, bool terminal, nanobind::object on_step);

  void on_step(const StepReport& report) override;
  void consult(double reserve, Requests& requests) override;

  Log log(const Ranks& ranks);

  /// For work without observers. After an exception it is abandoned at its next line or cancellation point, unless
  /// other ranks would wait.
  void run_abandonable(const Ranks& ranks, FunctionRef<void()> work);
  bool has_abandoned() const { return has_abandoned_; }

  /// Its traceback refers to the monitor, so keeping it would make a cycle.
  nanobind::object take_error() { return std::exchange(error_, nanobind::none()); }

 private:
  struct Abandoned {};

  int sync() override;
  void look_for_signals();
  void abandon_after_error();
  void in_python(FunctionRef<void()> work);

  nanobind::object write_;
  bool terminal_;
  nanobind::object on_step_;
  nanobind::object error_ = nanobind::none();
  std::optional<std::string> stop_;
  bool may_abandon_ = false;
  bool has_abandoned_ = false;
  Stopwatch since_signals_;
  std::ostream stream_{this};
};

}  // namespace ergomf::python
