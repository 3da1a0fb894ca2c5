#include "training/intervals.hpp"

#include <algorithm>

namespace ergomf {

Domain widened(const Domain& domain, std::span<const double> points, std::span<const double> log_nu, double top,
               double least_depth) {
  constexpr double rim = 0.02;  // Of an interval.
  constexpr double spare_depth = 6;
  constexpr double least_growth = 0.15;  // Of an interval, at one end.
  constexpr double most_growth = 0.5;
  const Index d = domain.dimension();
  std::vector<Axis> axes = domain.axes();
  for (Index i = 0; i < length(points); ++i) {
    const Axis& axis = domain[i % d];
    const double depth = top - log_nu[i / d];
    if (axis.kind != Axis::Kind::space || depth > least_depth) continue;
    // As if log ν fell in a straight line from the middle.
    const double growth =
        axis.length() * std::clamp(((depth_at_ends + spare_depth) / depth - 1) / 2, least_growth, most_growth);
    if (points[i] < axis.from_unit(rim)) axes[i % d].lower = std::min(axes[i % d].lower, axis.lower - growth);
    if (points[i] > axis.from_unit(1 - rim)) axes[i % d].upper = std::max(axes[i % d].upper, axis.upper + growth);
  }
  return Domain(axes);
}

}  // namespace ergomf
