#pragma once

#include <csignal>
#include <optional>
#include <string>

#include "parallel/ranks.hpp"
#include "support/stopwatch.hpp"

namespace ergomf {

/// From now on USR1, TERM and INT ask a run to save itself and stop. A second INT ends the process at once.
void catch_stop_signals();
/// From now on they end the process again.
void release_stop_signals();
bool stop_signal_came();

/// Tells all ranks at the same point that it is time to stop, or to write a checkpoint.
class StopWatcher {
 public:
  StopWatcher(const Ranks& ranks, Stopwatch since_start, std::optional<double> max_seconds, double checkpoint_seconds);

  struct Orders {
    std::optional<std::string> stop;  ///< The reason.
    bool checkpoint = false;
  };
  /// Call it between pieces of work. It stops while another piece, and then `reserve` seconds, would still fit.
  Orders poll(double reserve);
  /// The time that the final estimate of a stopped run may take.
  double seconds_to_finish() const;
  double seconds() const { return watch_.seconds(); }

 private:
  Ranks ranks_;
  Stopwatch watch_;
  std::optional<double> max_seconds_;
  double checkpoint_seconds_;
  double last_checkpoint_;
  double last_poll_;
  double longest_piece_ = 0;
  bool signalled_ = false;
};

}  // namespace ergomf
