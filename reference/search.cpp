#include "reference/search.hpp"

#include <algorithm>
#include <numbers>

#include "reference/continuation.hpp"
#include "support/host_random.hpp"

namespace ergomf::reference {
namespace {

using Values = std::vector<double>;

/// A few random long waves that meet the boundary conditions, of size about 1.
Values random_waves(const Grid& grid, HostRandom& random) {
  const Index d = grid.dimension();
  Values sum(grid.nodes(), 0);
  for (Index wave = 0; wave < 4 * d; ++wave) {
    std::array<Index, 3> multiples{};
    std::array<double, 3> phases{};
    for (Index j = 0; j < d; ++j) {
      multiples[j] = j == wave % d ? 1 + wave / d % (d == 1 ? 4 : 2) : wave < 2 * d ? 0 : 1;
      phases[j] = std::numbers::pi *
                  (grid.axes[j].axis.is_periodic() ? random.uniform(0, 2) : static_cast<double>(random.below(2)));
    }
    const double amplitude = random.uniform(0.2, 1) / static_cast<double>(d);
    for (Index node = 0; node < grid.nodes(); ++node) {
      double product = amplitude;
      for (Index j = 0; j < d; ++j) {
        const auto& [axis, nodes, breaks, trusted] = grid.axes[j];
        const double angle = axis.wavenumber() * (nodes[grid.index_along(j, node)] - axis.lower);
        if (multiples[j] > 0) product *= std::cos(static_cast<double>(multiples[j]) * angle + phases[j]);
      }
      sum[node] += product;
    }
  }
  return sum;
}

/// Lifts the tails to a floor. A start need not be right there, and steps in log ν do badly across a cliff.
void lift_tails(Values& log_nu) {
  constexpr double depth = 12;
  const double floor = *std::max_element(log_nu.begin(), log_nu.end()) - depth;
  for (double& value : log_nu) value = floor + std::log1p(std::exp(value - floor));
}

class Search {
 public:
  Search(Newton& newton, double feedback)
      : newton_(newton),
        region_(newton.system().region()),
        grid_(newton.system().mesh().grid()),
        inverse_time_step_(region_.energy + feedback) {}

  std::vector<State> run(const std::optional<State>& known) {
    const Index d = grid_.dimension();
    base_ = known.value_or(first_guess(region_, grid_));
    if (known) found_ = {*known};
    for (Index start = 0; start < (d == 1 ? 4 : 2); ++start) try_from(tilted(base_, random_waves(grid_, random_), 1));
    try_concentrated();
    // The list grows meanwhile.
    for (Index k = 0; k < std::min<Index>(length(found_), d == 1 ? 8 : 3); ++k) {
      const State solution = found_[k];
      const std::optional<Values> mode = unstable_mode(solution);
      for (const double sign : {1, -1}) {
        if (mode) try_from(tilted(solution, *mode, sign));
      }
      for (Index other = 0; other < k && region_.model.kind == Kind::game; ++other)
        try_between(solution, State(found_[other]));
    }
    found_.erase(found_.begin(), found_.begin() + (known ? 1 : 0));
    std::sort(found_.begin(), found_.end(), [](const State& a, const State& b) { return a.cost < b.cost; });
    return found_;
  }

 private:
  State tilted(State state, const Values& change, double factor) const {
    for (Index node = 0; node < grid_.nodes(); ++node) {
      state.log_nu[node] += factor * change[node];
      state.p[node] += factor * change[node] * state.ease * region_.model.dynamics.value_scale();
    }
    state.normalise();
    return state;
  }

  bool are_alike(const State& a, const State& b) const {
    const double allowed = 1e-7 * std::max(region_.energy, a.effort) + 10 * (a.defect + b.defect);
    return std::abs(a.lambda - b.lambda) <= allowed && std::abs(a.cost - b.cost) <= allowed;
  }

  void keep(std::optional<State> state) {
    const auto is_same = [&](const State& other) { return are_alike(other, *state); };
    if (state && std::none_of(found_.begin(), found_.end(), is_same)) found_.push_back(std::move(*state));
  }

  /// Relaxation may also end at a saddle, from a start with its symmetry. Solutions of equal cost are alike in this.
  bool is_stable(const State& solution) {
    const auto is_alike = [&](const State& other) { return are_alike(other, solution); };
    return std::any_of(attractors_.begin(), attractors_.end(), is_alike) || !unstable_mode(solution);
  }

  /// Newton's method also finds the equilibria that relaxation moves away from.
  void try_from(const State& start, double more_inverse_time_step = 0) {
    if (const std::optional<State> end =
            relax(newton_, start, inverse_time_step_ + more_inverse_time_step, attractors_)) {
      keep(end);
      if (is_stable(*end)) attractors_.push_back(*end);
    }
    if (region_.model.kind == Kind::game && grid_.dimension() == 1) keep(newton_.solve(start));
  }

  /// Bells of ever smaller widths: where the known density peaks, at random places, and against the walls.
  void try_concentrated() {
    const Index d = grid_.dimension();
    const Values points = grid_.points();
    const Index peak = std::max_element(base_.log_nu.begin(), base_.log_nu.end()) - base_.log_nu.begin();

    for (double width = 0.1; width * static_cast<double>(grid_.size(0)) > 0.5; width /= 2.5) {
      const Index places = (width > 0.03 ? 2 : 1) * (d == 1 ? 2 : 1);
      const double offset = random_.uniform();
      for (Index k = 0; k <= places; ++k) {
        const double along = (static_cast<double>(k) - offset) / static_cast<double>(places);
        Values centre = random_.uniforms(d, 0, 1);
        centre[0] = along;
        region_.survey.domain().from_unit(centre);
        if (k == 0) std::copy_n(&points[peak * d], d, centre.begin());
        // What it costs to hold the bell against the noise sets the pace at which it changes.
        try_from(bell(centre, width), region_.gap() * region_.model.dynamics.value_scale() * std::pow(0.2 / width, 2));
      }
    }
    for (Index corner = 0; corner < 1 << d && region_.survey.domain().has(Axis::Kind::box); ++corner) {
      Values centre(&points[peak * d], &points[peak * d] + d);
      bool is_new = true;
      for (Index j = 0; j < d; ++j) {
        const Axis& axis = grid_.axes[j].axis;
        const Index side = (corner >> j) % 2;
        if (axis.kind == Axis::Kind::box) centre[j] = axis.from_unit(static_cast<double>(side));
        is_new = is_new && (axis.kind == Axis::Kind::box || side == 0);
      }
      if (is_new) try_from(bell(centre, 0.08));
    }
  }

  /// The width is a share of each axis.
  State bell(const Values& centre, double width) const {
    State state = base_;
    for (Index node = 0; node < grid_.nodes(); ++node) {
      state.log_nu[node] = 0;
      for (Index j = 0; j < grid_.dimension(); ++j) {
        const Axis& axis = grid_.axes[j].axis;
        const double offset = (grid_.axes[j].nodes[grid_.index_along(j, node)] - centre[j]) / axis.length();
        const double distance = axis.is_periodic() ? std::sin(std::numbers::pi * offset) / std::numbers::pi : offset;
        // The tails are exponential, as those of a crowd that holds itself together.
        state.log_nu[node] -= 4 * std::hypot(1, distance / (2 * width));
      }
    }
    return holding(region_, state);
  }

  /// An unstable equilibrium often parts two stable ones.
  void try_between(const State& a, const State& b) {
    for (const double share : {0.5, 0.25, 0.75}) {
      State mixture = a;
      for (Index node = 0; node < grid_.nodes(); ++node) {
        mixture.p[node] = std::lerp(a.p[node], b.p[node], share);
        mixture.log_nu[node] = std::lerp(a.log_nu[node], b.log_nu[node], share);
      }
      mixture.normalise();
      keep(newton_.solve(mixture));
      if (grid_.dimension() > 1) return;
    }
  }

  /// By power iteration on small steps of relaxation, which grow as long as the mode allows. Of size 1/2 under ν.
  std::optional<Values> unstable_mode(const State& solution) {
    constexpr double small = 1e-3;
    const Values masses = solution.masses();
    Values mode = random_waves(grid_, random_);
    const auto normalise = [&] {
      double mean = 0;
      double squares = 0;
      for (Index node = 0; node < grid_.nodes(); ++node) mean += masses[node] * mode[node];
      for (Index node = 0; node < grid_.nodes(); ++node) squares += masses[node] * std::pow(mode[node] - mean, 2);
      for (double& value : mode) value = (value - mean) / std::sqrt(squares);
      return std::sqrt(squares);
    };
    normalise();
    double inverse_time_step = inverse_time_step_;
    double growth = 0;
    for (int step = 0; step < 16 && inverse_time_step > 1e-3 * region_.energy; ++step) {
      const std::optional<State> next = newton_.solve(tilted(solution, mode, small), inverse_time_step, 1e-4 * small);
      if (!next) break;
      for (Index node = 0; node < grid_.nodes(); ++node) mode[node] = next->log_nu[node] - solution.log_nu[node];
      const double last_growth = std::exchange(growth, normalise() / small);
      if (!std::isfinite(growth)) return std::nullopt;
      // A mode that grows at the rate g gains μ/(μ − g) in a step. At a gain of 2 it soon stands out.
      if (step >= 2 && (growth < 0.7 || (growth > 1.5 && last_growth > 1.5))) break;
      if (growth > 0.7 && growth < 1.5) inverse_time_step *= 0.5;
    }
    if (growth <= 1.01) return std::nullopt;
    for (double& value : mode) value = std::clamp(value / 2, -3.0, 3.0);
    return mode;
  }

  Newton& newton_;
  const Region& region_;
  const Grid& grid_;
  double inverse_time_step_;
  HostRandom random_{4};
  State base_;
  std::vector<State> found_, attractors_;
};

}  // namespace

std::vector<State> search(Newton& newton, const std::optional<State>& known, double feedback) {
  return Search(newton, feedback).run(known);
}

std::optional<State> start_from(Newton& newton, const InitialGuess& initial, double feedback) {
  constexpr double nearly = 0.02;
  const Region& region = newton.system().region();
  const Grid& grid = newton.system().mesh().grid();
  State guess = first_guess(region, grid);
  const Values p = initial.p ? initial.p(grid.points()) : Values();
  if (initial.log_nu) {
    guess.log_nu = initial.log_nu(grid.points());
  } else {
    std::transform(p.begin(), p.end(), guess.log_nu.begin(),
                   [&](double value) { return value / region.model.dynamics.value_scale(); });
  }
  guess = holding(region, guess);
  if (initial.p) guess.p = p;
  std::optional<State> direct = newton.solve(guess);
  if (direct && (feedback == 0 || distance(*direct, guess) < nearly)) return direct;
  std::optional<State> relaxed = relax(newton, guess, region.energy + feedback);
  lift_tails(guess.log_nu);
  guess = holding(region, guess);
  if (!relaxed) relaxed = relax(newton, guess, region.energy + feedback);
  return relaxed ? relaxed : direct ? direct : reach(newton, guess, false);
}

}  // namespace ergomf::reference
