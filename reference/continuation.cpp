#include "reference/continuation.hpp"

#include <numbers>

#include "support/host_random.hpp"

namespace ergomf::reference {
namespace {

/// The density times the exponential of a few random long waves.
State perturbed(State state, Index seed) {
  HostRandom random(seed);
  const PeriodicGrid& grid = state.grid;
  for (Index wave = 0; wave < 4 * grid.dimension; ++wave) {
    std::array<double, 3> multiples{};
    for (double& multiple : multiples)
      multiple = wave < 2 * grid.dimension ? 0 : static_cast<double>(random.below(3) - 1);
    const Index order = 1 + wave / grid.dimension;
    multiples[wave % grid.dimension] = static_cast<double>(grid.dimension == 1 || order < 3 ? order : 1);
    const double amplitude = random.uniform(0.2, 1) / static_cast<double>(grid.dimension);
    const double shift = random.uniform();
    for (Index node = 0; node < grid.nodes(); ++node) {
      std::array<double, 3> x{};
      grid.locate(node, x.data());
      const double turns = shift + (multiples[0] * x[0] + multiples[1] * x[1] + multiples[2] * x[2]) / grid.period;
      state.n[node] *= std::exp(amplitude * std::cos(2 * std::numbers::pi * turns));
    }
  }
  state.normalise();
  return state;
}

std::optional<State> descend(Newton& newton, State state, double feedback) {
  double inverse_time_step = feedback;
  for (int step = 0; step < 60 && inverse_time_step > 1e-3 * feedback; ++step) {
    const std::optional<State> next = newton.solve(state, inverse_time_step);
    if (next) state = *next;
    inverse_time_step *= !next ? 3 : step < 20 ? 0.93 : 0.5;
  }
  return settle(newton, std::move(state), feedback);
}

}  // namespace

std::optional<State> settle(Newton& newton, State guess, double feedback) {
  if (std::optional<State> exact = newton.solve(guess)) return exact;
  std::optional<State> best;
  for (int step = 1; step <= 10 && feedback > 0; ++step) {
    const double inverse_time_step = feedback * std::pow(0.3, step);
    std::optional<State> next = newton.solve(guess, inverse_time_step);
    if (!next) break;
    for (Index i = 0; i < length(guess.n); ++i)
      next->defect = std::max(next->defect, inverse_time_step * std::abs(next->n[i] - guess.n[i]));
    guess = *next;
    if (guess.defect < (best ? best->defect : 1e-3 * feedback)) best = guess;
  }
  return best;
}

std::optional<State> lower_noise(Newton& newton, State guess, double target, double feedback) {
  std::optional<State> reached = settle(newton, guess, feedback);
  for (int attempt = 0; attempt < 11 && !reached; ++attempt) {
    guess.kappa *= attempt < 2 ? 2 : 5;
    reached = newton.solve(guess);
  }
  for (double ratio = 0.4; reached && reached->kappa > target && ratio < 0.93;) {
    guess = *reached;
    guess.kappa = std::max(target, ratio * reached->kappa);
    if (std::optional<State> next = newton.solve(guess)) {
      reached = std::move(next);
      ratio = std::max(0.2, std::pow(ratio, 1.3));
    } else {
      ratio = std::sqrt(guess.kappa / reached->kappa);
    }
  }
  return reached;
}

State find_least_cost(Newton& newton, const State& solution, double feedback) {
  State best = solution;
  for (Index seed = 0; seed < (solution.grid.dimension == 1 ? 6 : 3); ++seed) {
    const std::optional<State> found = descend(newton, perturbed(solution, seed), feedback);
    if (found && found->cost < best.cost - 1e-9 * (1 + std::abs(best.cost))) best = *found;
  }
  return best;
}

}  // namespace ergomf::reference
