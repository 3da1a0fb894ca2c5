#include "policy/whereabouts.hpp"

#include <algorithm>

namespace ergomf {
namespace {

/// Of each walker: log ν up to a constant, as far as a Gibbs density gives it.
std::vector<double> log_densities(Walkers& walkers) {
  const Model& model = walkers.batch().model;
  std::vector<double> values =
      HostFunction({model.dynamics.drift_potential / model.dynamics.typical_diffusion}, model.x())(walkers.points());
  const std::vector<double> own = walkers.batch().gather({walkers.equation().evaluation().jets[0]});
  for (Index i = 0; i < length(values); ++i) values[i] += own[i];
  return values;
}

/// Those, and the first walker's E, while it stands at the point.
std::pair<std::vector<double>, double> visit(Walkers& walkers, std::span<const double> point) {
  const std::vector<double> home = walkers.points();
  std::vector<double> points = home;
  std::ranges::copy(point, points.begin());
  walkers.place(points);
  std::pair found{log_densities(walkers), walkers.batch().gather({walkers.equation().energy()})[0]};
  walkers.place(home);
  return found;
}

/// Whether an E lies so far below the walkers' that the solution has not followed the costs there.
bool is_too_low(double energy, Walkers& walkers, double slack) {
  constexpr double low_residual = 10;  // In spreads of E.
  const Estimate usual = walkers.equation().measure();
  return energy < usual.value - low_residual * usual.error - slack;
}

}  // namespace

bool covers(Walkers& walkers, std::span<const double> point, double slack) {
  constexpr Index outermost = 50;  // One walker in so many.
  const Domain& domain = walkers.batch().model.domain;
  const Index d = domain.dimension();
  const std::vector<double> points = walkers.points();
  for (Index j = 0; j < d; ++j) {
    Index below = 0;
    for (Index i = j; i < length(points); i += d) below += points[i] < point[j] ? 1 : 0;
    if (domain[j].kind == Axis::Kind::space && (below == 0 || below == walkers.count())) return false;
  }
  const auto [levels, energy] = visit(walkers, point);
  const auto thinner = std::ranges::count_if(levels, [own = levels[0]](double level) { return level <= own; });
  return thinner > length(levels) / outermost && !is_too_low(energy, walkers, slack);
}

bool leaves_empty(Walkers& walkers, std::span<const double> point, double slack) {
  if (!walkers.fields().reads_density()) return !covers(walkers, point, slack);
  const auto [levels, energy] = visit(walkers, point);
  return !(levels[0] > mean_of(std::span(levels).subspan(1)).value - empty_depth) || is_too_low(energy, walkers, slack);
}

std::vector<double> typical_point(Walkers& walkers) {
  const std::vector<double> levels = log_densities(walkers);
  std::vector<double> sorted = levels;
  std::ranges::sort(sorted);
  const Index which = std::ranges::find(levels, sorted[sorted.size() * 3 / 4]) - levels.begin();
  return walkers.batch().gather_points(walkers.batch().table.x(), std::array{std::min(which, length(levels) - 1)});
}

FrozenPopulation population_of(Walkers& walkers) {
  const MeanFields& fields = walkers.fields();
  const double log_z = fields.reads_density() ? fields.seen().tail(1)[0] : 0;
  return {entries_of(fields.seen().head(fields.moment_count())), fields.prices(),
          mean_of(log_densities(walkers)).value - log_z - trial_depth, walkers.points()};
}

}  // namespace ergomf
