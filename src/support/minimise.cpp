#include "support/minimise.hpp"

#include <cmath>
#include <numeric>

namespace ergomf {

double minimise(Differentiable f, std::vector<double>& x, double first_step, Index most_evaluations) {
  constexpr double most_growth = 10;    // Of the step length, so that a flat stretch does not throw x far off.
  constexpr double least_step = 1e-13;  // Relative to the first: below it, x is at rest to rounding.
  std::vector<double> slope(x.size());
  std::vector<double> next(x.size());
  std::vector<double> next_slope(x.size());
  const auto norm = [](const std::vector<double>& v) {
    return std::accumulate(v.begin(), v.end(), 0.0, [](double sum, double entry) { return std::hypot(sum, entry); });
  };
  double value = f(x, slope);
  double step = first_step;
  for (Index count = 1; count < most_evaluations && step > least_step * first_step; ++count) {
    const double steepness = norm(slope);
    if (!(steepness > 0) || !std::isfinite(steepness)) break;
    for (Index i = 0; i < length(x); ++i) next[i] = x[i] - step * (slope[i] / steepness);
    const double next_value = f(next, next_slope);
    if (!(next_value < value)) {
      step /= 4;
      continue;
    }
    double bend = 0;  // The curvature along the step, times its length.
    for (Index i = 0; i < length(x); ++i) bend += (slope[i] - next_slope[i]) * (slope[i] / steepness);
    step *= bend > 0 ? std::min(most_growth, norm(next_slope) / bend) : most_growth;
    value = next_value;
    x.swap(next);
    slope.swap(next_slope);
  }
  return value;
}

}  // namespace ergomf
