#pragma once

#include <optional>

#include "support/stopwatch.hpp"
#include "training/observer.hpp"

namespace ergomf {

/// From now on USR1, TERM and INT ask a run to save itself and stop. A second INT ends the process at once.
void catch_stop_signals();
/// From now on they end the process again.
void release_stop_signals();
bool stop_signal_came();

/// Stops a run once one of those signals has come.
class SignalWatcher final : public Observer {
 public:
  void consult(double reserve, Requests& requests) override;
};

/// Stops a run while another piece of work, and then the ending, would still fit.
class TimeLimit final : public Observer {
 public:
  TimeLimit(Stopwatch since_start, std::optional<double> max_seconds)
      : watch_(since_start), max_seconds_(max_seconds) {}
  void consult(double reserve, Requests& requests) override;

 private:
  Stopwatch watch_;
  std::optional<double> max_seconds_;
  /// What precedes the first call is the start, which does not come again.
  std::optional<double> last_call_;
  double longest_piece_ = 0;
};

}  // namespace ergomf
