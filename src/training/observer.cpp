#include "training/observer.hpp"

#include <array>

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

void Observers::consult(double reserve, Requests& requests) {
  for (Observer* member : members_) member->consult(reserve, requests);
  std::array<double, 4> wishes{requests.stop ? 1.0 : 0.0, requests.checkpoint ? 1.0 : 0.0, -requests.seconds_left, requests.out_of_time ? 1.0 : 0.0};
  ranks_.all_reduce(wishes, Reduction::max);
  requests.out_of_time = wishes[3] > 0;
requests.checkpoint = wishes[1] > 0;
  requests.seconds_left = -wishes[2];
  if (wishes[0] == 0) return;
  for (const std::string& reason : ranks_.all_gather(requests.stop.value_or(""))) {
    if (!reason.empty()) requests.stop = reason;
  }
}

}  // namespace ergomf
