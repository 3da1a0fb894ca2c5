#include "training/observer.hpp"

#include <algorithm>
#include <array>
#include <utility>

namespace ergomf {

void Observers::on_start(const Plan& plan) {
  for (Observer* member : members_) member->on_start(plan);
}

void Observers::on_note(const std::string& text) {
  for (Observer* member : members_) member->on_note(text);
}

void Observers::on_step(const StepReport& report) {
  for (Observer* member : members_) member->on_step(report);
}

void Observers::on_checkpoint(const Archive& checkpoint, const Table& history) {
  for (Observer* member : members_) member->on_checkpoint(checkpoint, history);
}

void Observers::consult_now_and_then(double reserve, Requests& requests) {
  calls_passed_ < calls_to_pass_ ? void(++calls_passed_) : consult(reserve, requests);
}

void Observers::consult(double reserve, Requests& requests) {
  constexpr double interval_seconds = 0.05;
  constexpr double most_calls_to_pass = 15;  // The next pieces may be far longer than the last.
  constexpr double near_the_limit = 10;      // Seconds, within which none passes.
  for (Observer* member : members_) member->consult(reserve, requests);
  const double piece =
      std::exchange(since_consulting_, {}).seconds() / static_cast<double>(1 + std::exchange(calls_passed_, 0));
  std::array<double, 5> wishes{requests.stop ? 1.0 : 0.0, requests.checkpoint ? 1.0 : 0.0, -requests.seconds_left,
                               requests.out_of_time ? 1.0 : 0.0, piece};
  ranks_.all_reduce(wishes, Reduction::max);
  requests.out_of_time = wishes[3] > 0;
  requests.checkpoint = wishes[1] > 0;
  requests.seconds_left = -wishes[2];
  const bool may_pass = ranks_.size() > 1 && wishes[0] == 0 && requests.seconds_left > near_the_limit;
  calls_to_pass_ = may_pass ? static_cast<Index>(std::min(most_calls_to_pass, interval_seconds / wishes[4])) : 0;
  if (wishes[0] == 0) return;
  for (const std::string& reason : ranks_.all_gather(requests.stop.value_or(""))) {
    if (!reason.empty()) requests.stop = reason;
  }
}

}  // namespace ergomf
