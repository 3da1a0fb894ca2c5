#include "support/minimise.hpp"

#include <cmath>
#include <deque>

#include "support/matrix.hpp"

namespace ergomf {
namespace {

/// A step, and the change of the gradient over it.
struct Secant {
  Vector step, change;
};

/// The inverse of the Hessian that the secants suggest, times the slope, by Nocedal's two loops.
Vector newton_way(const std::deque<Secant>& secants, Vector way) {
  std::vector<double> shares(secants.size());
  for (Index k = length(secants); k-- > 0;) {
    shares[k] = secants[k].step.dot(way) / secants[k].step.dot(secants[k].change);
    way -= shares[k] * secants[k].change;
  }
  way *= secants.back().step.dot(secants.back().change) / secants.back().change.squaredNorm();
  for (Index k = 0; k < length(secants); ++k)
    way += (shares[k] - secants[k].change.dot(way) / secants[k].step.dot(secants[k].change)) * secants[k].step;
  return way;
}

}  // namespace

double minimise(Differentiable f, std::vector<double>& x, double first_step, Index most_evaluations) {
  constexpr double most_growth = 10;    // Of the step length, so that a flat stretch does not throw x far off.
  constexpr double least_step = 1e-13;  // Relative to the first: below it, x is at rest to rounding.
  constexpr Index most_secants = 24;
  constexpr Index patience = 2;  // Of failures in a row. The secants may then span a wall or a kink.
  Vector slope(length(x)), next_slope(length(x));
  double value = f(x, span_of(slope));
  double reach = first_step;
  std::deque<Secant> secants;
  for (Index count = 1, failures = 0; count < most_evaluations && reach > least_step * first_step; ++count) {
    const Vector way = secants.empty() ? slope : newton_way(secants, slope);
    const double size = way.stableNorm();
    if (!(size > 0) || !std::isfinite(size)) break;
    const double distance = secants.empty() ? reach : std::min(reach, size);
    const Vector step = -distance * (way / size);
    const std::vector<double> next = entries_of(vector_of(x) + step);
    const double next_value = f(next, span_of(next_slope));
    if (!(next_value < value)) {
      reach = distance / 4;
      if (++failures > patience) secants.clear();
      continue;
    }
    if (const double bend = step.dot(next_slope - slope);
        bend > 0 && std::isfinite((next_slope - slope).squaredNorm())) {
      secants.push_back({step, next_slope - slope});
      if (length(secants) > most_secants) secants.pop_front();
    } else {
      secants.clear();
    }
    reach = most_growth * distance;
    failures = 0;
    value = next_value;
    x = next;
    slope.swap(next_slope);
  }
  return value;
}

}  // namespace ergomf
