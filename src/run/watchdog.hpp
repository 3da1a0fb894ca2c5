#pragma once

#include <condition_variable>
#include <functional>
#include <mutex>
#include <optional>
#include <string>
#include <thread>

#include "parallel/ranks.hpp"
#include "support/stopwatch.hpp"

namespace ergomf {

/// Ends the process with status 75 if the time limit or a stop signal goes unheard while it lasts. It guards work that
/// has nothing to save, and that the ranks could not agree to leave. The launcher then ends the other ranks.
class Watchdog {
 public:
  /// `last_words` gets the reason, on another thread of the first rank.
  Watchdog(const Ranks& ranks, Stopwatch since_start, std::optional<double> max_seconds,
           std::function<void(const std::string&)> last_words = {});
  Watchdog(const Watchdog&) = delete;
  Watchdog& operator=(const Watchdog&) = delete;
  ~Watchdog();

 private:
  std::mutex mutex_;
  std::condition_variable wake_;
  bool is_over_ = false;
  std::thread thread_;
};

}  // namespace ergomf
