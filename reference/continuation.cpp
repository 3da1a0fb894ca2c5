#include "reference/continuation.hpp"

#include <algorithm>

namespace ergomf::reference {
namespace {

/// The Hellinger distance that a step of relaxation aims at. A longer one may leap from one basin to another.
constexpr double stride = 0.15;
/// As shares of the region's energy: below this inverse time step, Newton's method is tried ...
constexpr double nearly_there = 1e-2;
/// ... and a state that it cannot improve counts as a solution below this defect, which goes into the error bar.
constexpr double tolerable_defect = 1e-5;
/// The residual at which a step that is only a way point counts as taken.
constexpr double rough_residual = 1e-3;

/// On a large grid each failure is dear, and a coarser one has already found the way.
bool is_large(const Grid& grid) { return grid.nodes() > (grid.dimension() < 3 ? 20'000 : 5'000); }

/// Whether log ν changes little from cell to cell. Where it does not, a finer grid helps more than persistence.
bool is_resolved(const State& state) {
  constexpr double steepest = 4;
  for (Index j = 0; j < state.grid.dimension(); ++j) {
    const Index step = state.grid.stride(j);
    for (Index node = 0; node < state.grid.nodes(); ++node) {
      if (state.grid.index_along(j, node) > 0 && std::abs(state.log_nu[node] - state.log_nu[node - step]) > steepest)
        return false;
    }
  }
  return true;
}

/// Lowers the ease to 1 if it can, in steps that follow its success.
State lower_ease(Newton& newton, State reached) {
  Index failures = is_large(reached.grid) ? 3 : 8;
  for (double ratio = 0.4; reached.ease > 1 && ratio < 0.95 && failures > 0;) {
    State guess = reached;
    guess.ease = std::max(1.0, ratio * reached.ease);
    if (std::optional<State> next = newton.solve(guess)) {
      reached = std::move(*next);
      ratio = std::max(0.2, std::pow(ratio, 1.3));
    } else {
      ratio = std::sqrt(guess.ease / reached.ease);
      --failures;
    }
  }
  return reached;
}

}  // namespace

std::optional<State> relax(Newton& newton, State state, double inverse_time_step, const std::vector<State>& attractors,
                           Index failures) {
  const double energy = newton.system().region().energy;
  std::optional<State> best;

  for (int step = 0; step < 150 && failures > 0 && inverse_time_step > 1e-9 * energy; ++step) {
    const bool is_late = inverse_time_step < nearly_there * energy;
    std::optional<State> next = newton.solve(state, inverse_time_step, is_late ? 0 : rough_residual);
    if (!next) {
      inverse_time_step *= 4;
      --failures;
      continue;
    }
    const double moved = distance(*next, state);
    if (moved > 2 * stride) {
      inverse_time_step *= 4;
      continue;
    }
    state = std::move(*next);
    const auto is_near = [&](const State& attractor) { return distance(attractor, state) < stride / 4; };
    if (std::any_of(attractors.begin(), attractors.end(), is_near)) return std::nullopt;
    inverse_time_step *= std::clamp(moved / stride, 0.25, 1.5);
    if (!is_late) continue;
    if (state.defect < (best ? best->defect : tolerable_defect * (state.effort + nearly_there * energy))) best = state;
    if (best && best->defect < 1e-10 * energy) break;
    if (step % 2 != 0 || moved > stride / 4) continue;
    if (std::optional<State> exact = newton.solve(state)) return exact;
  }
  return best;
}

std::optional<State> reach(Newton& newton, const State& guess, bool is_close) {
  const Region& region = newton.system().region();
  const double energy = std::max(region.energy, guess.effort);
  const bool can_afford_more = !is_large(guess.grid);
  std::optional<State> reached = newton.solve(guess);
  if (!reached && is_close)
    reached = relax(newton, guess, nearly_there * energy, {}, guess.grid.dimension() == 1 ? 12 : 3);
  State easier = guess;
  for (int attempt = 0; attempt < (can_afford_more ? 12 : 2) && !reached; ++attempt) {
    easier.ease *= attempt == 0 ? 2 : 4;
    reached = newton.solve(easier);
    if (reached || !can_afford_more || attempt == 0) continue;
    State fresh = first_guess(region, guess.grid);
    fresh.ease = easier.ease;
    reached = newton.solve(holding(region, fresh));
  }
  if (!reached) return can_afford_more ? relax(newton, guess, energy) : std::nullopt;
  reached = lower_ease(newton, std::move(*reached));
  if (reached->ease == 1 || !can_afford_more || !is_resolved(*reached)) return reached;
  // The branch may have turned back, and relaxation then falls to another.
  easier = *reached;
  easier.ease = std::max(1.0, easier.ease / 2);
  const std::optional<State> beyond = relax(newton, easier, energy);
  return beyond ? lower_ease(newton, *beyond) : reached;
}

}  // namespace ergomf::reference
