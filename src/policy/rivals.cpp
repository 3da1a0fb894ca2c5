#include "policy/rivals.hpp"

#include <algorithm>
#include <cmath>

#include "policy/whereabouts.hpp"

namespace ergomf {
namespace {

using State = PolicyIteration::State;

/// By more than a share of each integrand's deviation, which training's noise stays below.
bool has_other_moments(PolicyIteration& solve, const PolicyIteration& other) {
  constexpr double share_of_deviation = 0.3;
  const Model& model = solve.walkers().batch().model;
  const std::vector<Estimate> own = solve.moments();
  const std::vector<Estimate> others = other.moments();
  const Sample sample(solve.walkers().points(), model.dimension);
  for (Index j = 0; j < length(own); ++j) {
    if (std::abs(own[j].value - others[j].value) > share_of_deviation * sample.scale({model.moments[j]}).error)
      return true;
  }
  return false;
}

}  // namespace

Estimate Rivals::lambda_of(const PolicyIteration& solve) {
  const PolicyIteration::Reading found = solve.reading();
  return {std::min(found.lambda.value, solve.state() == State::converged ? INFINITY : solve.ceiling()),
          found.lambda.error};
}

Estimate Rivals::cost_of(const PolicyIteration& solve) {
  const Estimate lambda = lambda_of(solve);
  return {lambda.value - solve.reading().externality, lambda.error};
}

bool Rivals::is_sound(const PolicyIteration& solve) {
  return solve.state() != State::escaping && std::isfinite(cost_of(solve).value + cost_of(solve).error);
}

double Rivals::may_save(const PolicyIteration& solve, const PolicyIteration& answer) {
  return cost_of(answer).value - (cost_of(solve).value - bars * cost_of(solve).error);
}

PolicyIteration& Rivals::best(bool now) const {
  PolicyIteration* found = solves_[0].get();
  for (const Solve& solve : solves_) {
    const Estimate own = cost_of(*solve);
    const Estimate other = cost_of(*found);
    const bool is_cheaper = std::min(own.value + bars * own.error, solve->ceiling()) < other.value - bars * other.error;
    const bool has_given_up = (now || found->is_over()) && found->state() != State::converged;
    if (is_sound(*solve) &&
        (!is_sound(*found) || is_cheaper || (has_given_up && own.value + own.error < other.value + other.error)))
      found = solve.get();
  }
  return *found;
}

PolicyIteration* Rivals::next() const {
  PolicyIteration& leader = best();
  PolicyIteration* found = leader.is_over() ? nullptr : &leader;
  for (const Solve& solve : solves_) {
    if ((found == nullptr || solve->work() < found->work()) && !solve->is_over() &&
        may_save(*solve, leader) > plan_.allowed_error(lambda_of(leader).value) / 2 && is_apart(*solve, leader))
      found = solve.get();
  }
  return found;
}

bool Rivals::takes_in(PolicyIteration& solve, std::span<const double> point) const {
  return covers(solve.walkers(), point, plan_.allowed_error(lambda_of(solve).value));
}

bool Rivals::is_apart(PolicyIteration& solve, PolicyIteration& other) const {
  return &solve != &other && is_sound(solve) &&
         (has_other_moments(solve, other) || !takes_in(other, typical_point(solve.walkers())));
}

}  // namespace ergomf
