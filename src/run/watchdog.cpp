#include "run/watchdog.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <cstdlib>

#include "io/run_result.hpp"
#include "run/stop.hpp"

namespace ergomf {

Watchdog::Watchdog(const Ranks& ranks, Stopwatch since_start, std::optional<double> max_seconds,
                   std::function<void(const std::string&)> last_words) {
  // Work that is about to hear the stop itself ends with more to show.
  constexpr double grace_seconds = 1.5;
  if (!ranks.is_root()) return;
  thread_ = std::thread([=, this, last_words = std::move(last_words)] {
    std::unique_lock lock(mutex_);
    double stop_at = std::max(max_seconds.value_or(INFINITY), since_start.seconds());
    while (since_start.seconds() < stop_at + grace_seconds) {
      if (wake_.wait_for(lock, std::chrono::milliseconds(50), [&] { return is_over_; })) return;
      if (stop_signal_came()) stop_at = std::min(stop_at, since_start.seconds());
    }
    const std::string reason = stop_signal_came()
                                   ? "a stop signal came"
                                   : fmt::format("the time limit of {:g} s has passed", max_seconds.value_or(0));
    try {
      fmt::print(stderr, "ergomf: interrupted: {}\n", reason);
      if (last_words) last_words(reason);
    } catch (const std::exception& error) {
      std::fputs(error.what(), stderr);
    }
    std::_Exit(exit_code(Status::interrupted));
  });
}

Watchdog::~Watchdog() {
  if (!thread_.joinable()) return;
  {
    const std::lock_guard lock(mutex_);
    is_over_ = true;
  }
  wake_.notify_one();
  thread_.join();
}

}  // namespace ergomf
