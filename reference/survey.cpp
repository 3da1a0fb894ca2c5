#include "reference/survey.hpp"

#include <algorithm>
#include <cmath>

#include "reference/breaks.hpp"
#include "support/statistics.hpp"

namespace ergomf::reference {
namespace {

/// Samples along each axis of a box: enough for a fourth difference.
constexpr Index steps = 5;
/// As a share of a field's range. A wave passes once a box spans an eighth of it.
constexpr double smooth_enough = 1e-3;
/// As a share of a field's range. Bounds are loose in proportion to the box, so a smaller one would cost many boxes.
constexpr double negligible_excess = 0.02;
/// As a share of the axis.
constexpr double least_width = 1e-9;
/// A jump along a curve would take boxes without end. This many samples take about a second.
constexpr Index most_samples = 3'000'000;

Index power(Index base, Index exponent) { return exponent == 0 ? 1 : base * power(base, exponent - 1); }

void include(Interval& range, double value) {
  if (std::isfinite(value)) range = {std::min(range.lower, value), std::max(range.upper, value)};
}

constexpr Interval nothing{std::numeric_limits<double>::max(), std::numeric_limits<double>::lowest()};

/// A quadrature node along one axis, and the cell that holds it.
struct Abscissa {
  double place;
  double weight;
  Index cell;
};

/// The weights are shares of their cell.
std::vector<Abscissa> abscissae(Interval part, const std::vector<double>& faces,
                                const std::vector<QuadratureNode>& rule) {
  std::vector<Abscissa> all;
  Index cell = std::max<Index>(0, std::upper_bound(faces.begin(), faces.end(), part.lower) - faces.begin() - 1);
  for (; cell + 1 < length(faces) && faces[cell] < part.upper; ++cell) {
    const Interval common{std::max(part.lower, faces[cell]), std::min(part.upper, faces[cell + 1])};
    const double share = common.length() / (faces[cell + 1] - faces[cell]);
    if (share < 1e-14) continue;
    for (const auto [point, weight] : rule) all.push_back({common.at(point), weight * share, cell});
  }
  return all;
}

}  // namespace

Survey::Survey(const Exprs& fields, Domain domain)
    : domain_(std::move(domain)),
      count_(length(fields)),
      function_(fields, fields[0].graph->variables(Symbol::x, domain_.dimension())),
      enclosure_(fields),
      ranges_(count_, nothing) {
  for (Index j = 0; j < domain_.dimension(); ++j) breaks_[j] = find_breaks(fields, domain_, j);
  std::vector<Box> boxes = first_boxes();
  for (Index budget = most_samples / power(steps, domain_.dimension()); !boxes.empty();) {
    budget -= length(boxes);
    if (budget < 0) break;
    std::vector<Samples> samples;
    for (const Box& box : boxes) {
      samples.push_back(sample(box));
      for (Index k = 0; k < count_; ++k) {
        const Interval seen = samples.back().ranges[k];
        ranges_[k] = {std::min(ranges_[k].lower, seen.lower), std::max(ranges_[k].upper, seen.upper)};
      }
    }
    std::vector<Box> halves;
    for (Index i = 0; i < length(boxes); ++i) {
      const std::optional<Index> axis = axis_to_halve(boxes[i], samples[i]);
      if (!axis) {
        leaves_.push_back(boxes[i]);
        continue;
      }
      halves.insert(halves.end(), 2, boxes[i]);
      halves.end()[-2][*axis].upper = halves.back()[*axis].lower = boxes[i][*axis].at(0.5);
    }
    boxes = std::move(halves);
  }
  leave_undivided(boxes);
}

std::vector<Box> Survey::first_boxes() const {
  const Index parts = std::array{1024, 32, 4}[domain_.dimension() - 1];
  std::vector<Box> boxes(1);
  for (Index j = 0; j < domain_.dimension(); ++j) {
    const Axis& axis = domain_[j];
    const std::vector<double> ends = breaks_[j].empty() ? std::vector{axis.lower, axis.upper} : breaks_[j];
    std::vector<Box> more;
    for (Index piece = 0; piece + 1 < length(ends); ++piece) {
      const Interval whole{ends[piece], ends[piece + 1]};
      const double count = std::ceil(static_cast<double>(parts) * whole.length() / axis.length());
      for (Index i = 0; i < std::llround(count); ++i) {
        for (Box box : boxes) {
          box[j] = {whole.at(static_cast<double>(i) / count), whole.at(static_cast<double>(i + 1) / count)};
          more.push_back(box);
        }
      }
    }
    boxes = std::move(more);
  }
  return boxes;
}

/// Keeps clear of a break on the box's side.
Box Survey::inset(Box box) const {
  for (Index j = 0; j < domain_.dimension(); ++j) {
    const double margin = 1e-3 * least_width * domain_[j].length();
    box[j] = {box[j].lower + margin, box[j].upper - margin};
  }
  return box;
}

Survey::Samples Survey::sample(const Box& box) const {
  const Index d = domain_.dimension();
  const Box inner = inset(box);
  std::vector<double> points;
  for (Index i = 0; i < power(steps, d); ++i) {
    for (Index j = 0, rest = i; j < d; ++j, rest /= steps)
      points.push_back(inner[j].at(static_cast<double>(rest % steps) / (steps - 1)));
  }
  const std::vector<double> values = function_(points);
  Samples samples{std::vector(count_, nothing), std::vector<std::array<double, 3>>(count_)};
  for (Index i = 0; i < power(steps, d); ++i) {
    for (Index k = 0; k < count_; ++k) include(samples.ranges[k], values[i * count_ + k]);
    for (Index j = 0, stride = 1; j < d; ++j, stride *= steps) {
      if (i / stride % steps != 0) continue;
      for (Index k = 0; k < count_; ++k) {
        const auto f = [&](Index step) { return values[(i + step * stride) * count_ + k]; };
        const double difference = std::abs((f(0) - f(1)) - 3 * (f(1) - f(2)) + 3 * (f(2) - f(3)) - (f(3) - f(4)));
        if (std::isfinite(difference)) samples.roughness[k][j] = std::max(samples.roughness[k][j], difference);
      }
    }
  }
  return samples;
}

/// Never so small that rounding would count.
double Survey::range_of(Index field) const {
  const Interval range = ranges_[field];
  return std::max({range.length(), 1e-9 * std::abs(range.upper), 1e-300});
}

double Survey::hidden(const Box& box, const Samples& samples) const {
  const std::vector<Interval> bounds = enclosure_(inset(box));
  double largest = 0;
  for (Index k = 0; k < count_; ++k) {
    const Interval seen = samples.ranges[k];
    // Bounds are loose by a few times the change across the box, where a variable occurs more than once.
    const double excess = std::max(seen.lower - bounds[k].lower, bounds[k].upper - seen.upper) - 4 * seen.length();
    if (seen.length() >= 0) largest = std::max(largest, excess / range_of(k));
  }
  return largest;
}

std::optional<Index> Survey::axis_to_halve(const Box& box, const Samples& samples) {
  const auto share = [&](Index j) { return box[j].length() / domain_[j].length(); };
  std::optional<Index> chosen;
  double roughest = smooth_enough;
  for (Index j = 0; j < domain_.dimension(); ++j) {
    for (Index k = 0; k < count_ && share(j) > 2 * least_width; ++k) {
      // A jump is as rough along every axis that crosses it, and then the longest side is halved.
      const double roughness = samples.roughness[k][j] / range_of(k);
      const double weight = chosen ? share(j) / share(*chosen) : 1;
      if (roughness <= smooth_enough || roughness * weight <= roughest) continue;
      roughest = roughness;
      chosen = j;
    }
  }
  if (chosen) {
    features_[*chosen].push_back({box[*chosen].at(0.5), box[*chosen].length() / 2});
    return chosen;
  }
  const double excess = hidden(box, samples);
  if (excess <= negligible_excess) return std::nullopt;
  // The longest side, among those that the excess depends on if there are any.
  std::pair<bool, double> best{false, 0};
  for (Index j = 0; j < domain_.dimension(); ++j) {
    Box slice = box;
    slice[j] = {box[j].at(0.4), box[j].at(0.4 + 1e-3)};
    const std::pair rank{hidden(slice, samples) < excess / 2, share(j)};
    if (share(j) <= 2 * least_width || rank <= best) continue;
    best = rank;
    chosen = j;
  }
  return chosen;
}

/// Their errors have either sign, so they add in squares.
void Survey::leave_undivided(const std::vector<Box>& boxes) {
  constexpr Index most_examined = 2000;
  const Index stride = 1 + length(boxes) / most_examined;
  double squares = 0;
  for (Index i = 0; i < length(boxes); i += stride) {
    double volume = 1;
    for (Index j = 0; j < domain_.dimension(); ++j) volume *= boxes[i][j].length() / domain_[j].length();
    const Samples samples = sample(boxes[i]);
    double change = 0;
    for (Index k = 0; k < count_; ++k) {
      const double roughness = *std::max_element(samples.roughness[k].begin(), samples.roughness[k].end());
      // The fourth difference at a unit jump is up to 3, and a Gauss rule misses about a tenth of the jump.
      change = std::max(change, roughness / range_of(k) / 30);
    }
    squares += static_cast<double>(stride) * std::pow(volume * change, 2);
  }
  error_ = std::sqrt(squares);
  leaves_.insert(leaves_.end(), boxes.begin(), boxes.end());
}

Survey::Averages Survey::average(const Faces& faces, const Ranks& ranks) const {
  const Index d = domain_.dimension();
  const std::vector<QuadratureNode> rule = gauss_legendre(3);
  std::array<Index, 3> sizes{1, 1, 1};
  for (Index j = 0; j < d; ++j) sizes[j] = length(faces[j]) - 1;
  const auto share = [&](Index j, Index cell) {
    return j < d ? (faces[j][cell + 1] - faces[j][cell]) / (faces[j].back() - faces[j].front()) : 1;
  };
  Averages result{std::vector<double>(sizes[0] * sizes[1] * sizes[2] * count_, 0), {}};
  // Moments are taken about the middle of the range, and in its units.
  const auto centred = [&](double value, Index k) { return (value - ranges_[k].at(0.5)) / range_of(k); };
  std::vector<double> squares(count_, 0);
  std::vector<double> points;
  for (Index leaf = ranks.rank(); leaf < length(leaves_); leaf += ranks.size()) {
    std::array<std::vector<Abscissa>, 3> along;
    for (Index j = 0; j < 3; ++j)
      along[j] = j < d ? abscissae(leaves_[leaf][j], faces[j], rule) : std::vector<Abscissa>{{0, 1, 0}};
    for (const Abscissa& c : along[2]) {
      points.clear();
      for (const Abscissa& b : along[1]) {
        for (const Abscissa& a : along[0]) {
          const std::array point{a.place, b.place, c.place};
          points.insert(points.end(), point.begin(), point.begin() + d);
        }
      }
      const std::vector<double> values = function_(points);
      const double* value = values.data();
      for (const Abscissa& b : along[1]) {
        for (const Abscissa& a : along[0]) {
          const double weight = a.weight * b.weight * c.weight;
          const double volume = share(0, a.cell) * share(1, b.cell) * share(2, c.cell);
          double* sums = &result.values[((c.cell * sizes[1] + b.cell) * sizes[0] + a.cell) * count_];
          for (Index k = 0; k < count_; ++k, ++value) {
            sums[k] += weight * (*value - ranges_[k].lower * static_cast<double>(ranges_[k].length() == 0));
            squares[k] += weight * volume * std::pow(centred(*value, k), 2);
          }
        }
      }
    }
  }
  ranks.all_reduce(result.values);
  ranks.all_reduce(squares);
  for (Index k = 0; k < count_; ++k) {
    double mean = 0;
    double between = 0;
    for (Index cell = 0; cell < length(result.values) / count_; ++cell) {
      double& value = result.values[cell * count_ + k];
      if (ranges_[k].length() == 0) value += ranges_[k].lower;  // A constant stays exact.
      const double volume =
          share(0, cell % sizes[0]) * share(1, cell / sizes[0] % sizes[1]) * share(2, cell / (sizes[0] * sizes[1]));
      mean += volume * centred(value, k);
      between += volume * std::pow(centred(value, k), 2);
    }
    const double variance = squares[k] - mean * mean;
    result.unseen.push_back(variance > 1e-9 ? std::max(0.0, squares[k] - between) / variance : 0);
  }
  return result;
}

}  // namespace ergomf::reference
