#include "estimation/diffusing_chains.hpp"

#include <algorithm>
#include <cmath>

#include "sampling/thermodynamic_integration.hpp"

namespace ergomf {

RelaxationEffort RelaxationEffort::least(Index dimension, Index chains) {
  return {chains, 2 * ThermodynamicIntegration::settling_moves(dimension)};
}

DiffusingChains::DiffusingChains(const Subject& subject, const std::vector<double>& starts,
                                 const RelaxationEffort& effort, RandomKey key, Poll poll)
    : model_(subject.model),
      starts_(starts),
      chains_(model_, subject.ansatz, false),
      moved_(subject.ansatz.device(), effort.chains, effort.moves) {
  chains_.start(effort.chains, key);
  chains_.place(starts);
  if (effort.best_step) chains_.set_step(*effort.best_step);
  for (Index move = 0; move < RelaxationEffort::first_moves; ++move) {
    poll();
    chains_.move(!effort.best_step);
  }
  best_step_ = chains_.step();
  chains_.set_step(effort.share_of_step * best_step_);
}

void DiffusingChains::move() {
  chains_.move(false);
  moved_.add(chains_.accepted());
}

std::pair<double, double> DiffusingChains::times_of_a_move() const {
  const double accepted = moved_.mean().value;
  const Dynamics& dynamics = model_.dynamics;
  const std::vector<double> kappa = dynamics.has_uniform_diffusion()
                                        ? std::vector<double>(model_.dimension, dynamics.typical_diffusion)
                                        : HostFunction(dynamics.diffusion, model_.x())(starts_);
  std::vector<double> times;
  for (Index j = 0; j < model_.dimension; ++j) {
    double mean = 0;
    for (Index i = j; i < length(kappa); i += model_.dimension)
      mean += kappa[i] * static_cast<double>(model_.dimension) / static_cast<double>(kappa.size());
    times.push_back(accepted * chains_.step() * std::pow(model_.domain[j].length() / model_.domain[0].length(), 2) /
                    mean);
  }
  const auto [shortest, longest] = std::minmax_element(times.begin(), times.end());
  return {*shortest, *longest};
}

}  // namespace ergomf
