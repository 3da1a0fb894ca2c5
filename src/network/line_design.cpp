#include "network/line_design.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include "support/error.hpp"

namespace ergomf {

void LineDesign::from_unit(std::span<double> points) const {
  constexpr double flat = 1e-6;  // A rise across a cell that rounding would spoil.
  std::vector<double> masses(nodes.size(), 0);
  for (Index line = 0; line < lines(); ++line) {
    for (Index i = starts[line] + 1; i < starts[line + 1]; ++i) {
      const double rise = std::max(flat, std::abs(values[i] - values[i - 1]));
      masses[i] = masses[i - 1] -
                  (nodes[i] - nodes[i - 1]) * std::exp(std::max(values[i], values[i - 1])) * std::expm1(-rise) / rise;
    }
  }
  const Index d = length(line_of_axis);
  std::vector<double> u(d);
  for (Index first = 0; first < length(points); first += d) {
    for (Index j = 0; j < d; ++j) {
      const auto begin = masses.begin() + starts[line_of_axis[j]];
      const auto last = masses.begin() + starts[line_of_axis[j] + 1] - 1;
      const double mass = points[first + j] * *last;
      const Index i = std::lower_bound(begin + 1, last, mass) - masses.begin();
      const double share = (mass - masses[i - 1]) / (masses[i] - masses[i - 1]);
      const double rise = values[i] - values[i - 1];
      const double place = std::abs(rise) < flat ? share
                           : rise < 0            ? std::log1p(share * std::expm1(rise)) / rise
                                                 : 1 + std::log1p((1 - share) * std::expm1(-rise)) / rise;
      u[j] = nodes[i - 1] + std::clamp(place, 0.0, 1.0) * (nodes[i] - nodes[i - 1]);
    }
    for (Index j = 0; j < d; ++j) {
      points[first + j] = frame.empty() ? u[j] : 0;
      for (Index k = 0; k < d && !frame.empty(); ++k) points[first + j] += frame[k * d + j] * u[k];
    }
  }
}

void LineDesign::exchange(const Exchange& with, const std::string& prefix, Index dimension) {
  with(prefix + "frame", frame);
  with(prefix + "line_of_axis", line_of_axis);
  with(prefix + "starts", starts);
  with(prefix + "nodes", nodes);
  with(prefix + "values", values, length(nodes));
  with(prefix + "slopes", slopes, length(nodes));
  bool sound = (frame.empty() || length(frame) == dimension * dimension) && length(line_of_axis) == dimension &&
               !starts.empty() && starts[0] == 0 && starts.back() == length(nodes) &&
               std::is_sorted(starts.begin(), starts.end()) &&
               std::all_of(line_of_axis.begin(), line_of_axis.end(), [&](Index k) { return 0 <= k && k < lines(); });
  for (Index line = 0; sound && line < lines(); ++line) {
    const auto end = nodes.begin() + starts[line + 1];
    sound = starts[line + 1] - starts[line] >= 2 &&
            std::adjacent_find(nodes.begin() + starts[line], end, std::not_fn(std::less())) == end;
  }
  if (!sound) fail("the stored lines '{}' are inconsistent", prefix);
}

}  // namespace ergomf
