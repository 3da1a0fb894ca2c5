#include "run/stop.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <atomic>

namespace ergomf {
namespace {

std::atomic<int> caught_signal = 0;

void note_signal(int number) { caught_signal = number; }

}  // namespace

void catch_stop_signals() {
  for (const int number : {SIGUSR1, SIGTERM, SIGINT}) {
    struct sigaction action {};
    action.sa_handler = note_signal;
    action.sa_flags = static_cast<int>(number == SIGINT ? SA_RESTART | SA_RESETHAND : SA_RESTART);
    sigaction(number, &action, nullptr);
  }
}

void release_stop_signals() {
  for (const int number : {SIGUSR1, SIGTERM, SIGINT}) std::signal(number, SIG_DFL);
}

bool stop_signal_came() { return caught_signal != 0; }

StopWatcher::StopWatcher(const Ranks& ranks, Stopwatch since_start, std::optional<double> max_seconds,
                         double checkpoint_seconds)
    : ranks_(ranks),
      watch_(since_start),
      max_seconds_(max_seconds),
      checkpoint_seconds_(checkpoint_seconds),
      last_checkpoint_(watch_.seconds()),
      last_poll_(last_checkpoint_) {}

StopWatcher::Orders StopWatcher::poll(double reserve) {
  const double now = watch_.seconds();
  longest_piece_ = std::max(0.9 * longest_piece_, now - last_poll_);
  last_poll_ = now;
  // The next piece may be the first of larger networks.
  const bool late =
      max_seconds_ && now + 3 * longest_piece_ + reserve + std::min(0.08 * *max_seconds_, 30.0) + 0.15 > *max_seconds_;
  std::array<double, 3> flags{static_cast<double>(caught_signal), late ? 1.0 : 0.0,
                              now - last_checkpoint_ >= checkpoint_seconds_ ? 1.0 : 0.0};
  ranks_.all_reduce(flags, Reduction::max);
  Orders orders{std::nullopt, flags[2] > 0};
  if (orders.checkpoint) last_checkpoint_ = now;
  if (flags[1] > 0) orders.stop = fmt::format("the time limit of {:g} s is near", *max_seconds_);
  signalled_ = flags[0] > 0;
  if (signalled_)
    orders.stop = fmt::format("signal {} came", flags[0] == SIGUSR1 ? "USR1" : flags[0] == SIGTERM ? "TERM" : "INT");
  return orders;
}

double StopWatcher::seconds_to_finish() const {
  const double left = max_seconds_ ? *max_seconds_ - watch_.seconds() - 0.1 : 1;
  return -ranks_.reduced(-(signalled_ ? std::min(left, 0.5) : left), Reduction::max);
}

}  // namespace ergomf
