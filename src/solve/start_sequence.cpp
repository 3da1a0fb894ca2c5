#include "solve/start_sequence.hpp"

#include <algorithm>

#include "solve/starts.hpp"

namespace ergomf {

StartSequence::StartSequence(const Plan& plan, const std::optional<InitialGuess>& given)
    : plan_(plan), starts_(plan_starts(plan, given)), search_(plan.size_of(0)) {}

Search::Candidate* StartSequence::known_solution(const Trainer& trainer) {
  // Of the flat density's residual, and of the known solution's. λ then has little left to move.
  constexpr double near = 2e-3;
  constexpr double nearly_as_good = 2;
  const std::optional<Trainer::Reading>& reading = trainer.reading();
  if (!is_searching() || !reading) return nullptr;
  Search::Candidate* known = search_.find(reading->statistics.lambda, reading->statistics.cost);
  const bool is_captured =
      known != nullptr && known->attracts && search_.starts_done() + 1 < length(starts_) &&
      trainer.relative(reading->statistics.residual()) < std::max(near, nearly_as_good * known->relative_residual);
  return reading->is_at_rest || is_captured ? known : nullptr;
}

std::optional<Search::Waypoint> StartSequence::waypoint(const Trainer& trainer) const {
  const std::optional<Trainer::Reading>& reading = trainer.reading();
  if (!is_searching() || !reading || !starts_[search_.starts_done()].flows || plan_.coverage() != Coverage::fine)
    return std::nullopt;
  const BatchStatistics& now = reading->statistics;
  return Search::Waypoint{now.lambda, now.cost, now.residual_under_density(), static_cast<double>(reading->parameters)};
}

bool StartSequence::follows_earlier(const Trainer& trainer) const {
  const std::optional<Search::Waypoint> here = waypoint(trainer);
  return here && search_.has_passed(*here);
}

void StartSequence::watch(const Trainer& trainer) {
  const std::optional<Search::Waypoint> here = waypoint(trainer);
  if (here && trainer.reading()->is_at_rest && !search_.has_passed(*here)) search_.leave(*here);
}

void StartSequence::skip(const Trainer& trainer) {
  if (Search::Candidate* known = known_solution(trainer))
    known->attracts = known->attracts || starts_[search_.starts_done()].flows;
  search_.skip_start();
}

void StartSequence::save(Archive& checkpoint) const {
  search_.save(checkpoint);
  checkpoint.put("search/over", is_searching() ? 0 : 1);
}

void StartSequence::restore(const Archive& checkpoint) {
  search_.restore(checkpoint);
  is_over_ = checkpoint.integer("search/over") != 0;
}

}  // namespace ergomf
