#include "run/stop.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <atomic>
#include <csignal>
#include <utility>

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

void SignalWatcher::consult(double /*reserve*/, Requests& requests) {
  constexpr double grace_seconds = 0.5;  // mpirun follows TERM with KILL after a second.
  const int number = caught_signal;
  if (number == 0) return;
  requests.stop = fmt::format("signal {} came", number == SIGUSR1 ? "USR1" : number == SIGTERM ? "TERM" : "INT");
  requests.seconds_left = std::min(requests.seconds_left, grace_seconds);
}

void TimeLimit::consult(double reserve, Requests& requests) {
  constexpr double forgetting = 0.9;
  constexpr double growth_of_a_piece = 3;  // The next may be the first of larger networks.
  constexpr double share_for_estimate = 0.08;
  constexpr double most_for_estimate = 30;
  constexpr double seconds_for_files = 0.15;
  if (!max_seconds_) return;
  const double now = watch_.seconds();
  longest_piece_ = std::max(forgetting * longest_piece_, now - std::exchange(last_call_, now).value_or(now));
  const double left = *max_seconds_ - now - seconds_for_files;
  requests.seconds_left = std::min(requests.seconds_left, left);
  if (growth_of_a_piece * longest_piece_ + reserve + std::min(share_for_estimate * *max_seconds_, most_for_estimate) >
      left) {
    requests.out_of_time = true;
    requests.stop = fmt::format("the time limit of {:g} s is near", *max_seconds_);
  }
}

}  // namespace ergomf
