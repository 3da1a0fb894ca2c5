#include "report/sample_figures.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <complex>
#include <numeric>
#include <utility>

#include "support/statistics.hpp"

namespace ergomf {
namespace {

using Values = std::vector<double>;

/// Points i, i + 16, i + 32, ... form a batch. Chains come in multiples of 16, so no two batches share one.
constexpr Index batches = 16;

/// Calls statistic(first, stride) for the whole sample, and for each batch to get two standard errors.
template <class Statistic>
Curve with_band(const std::string& label, const Values& x, const Statistic& statistic) {
  Curve curve{label, Curve::Style::line, x, statistic(0, 1)};
  std::vector<Values> by_place(x.size());
  for (Index batch = 0; batch < batches; ++batch) {
    const Values values = statistic(batch, batches);
    for (Index k = 0; k < length(x); ++k) {
      if (std::isfinite(values[k])) by_place[k].push_back(values[k]);
    }
  }
  for (const Values& values : by_place) curve.spread.push_back(values.size() < 2 ? NAN : 2 * mean_of(values).error);
  return curve;
}

/// The histogram of some coordinates taken together.
Curve marginal(const std::string& label, const WeightedPoints& sample, Index d, Range axes, const Interval& shown) {
  const Index count = length(sample.weights);
  // Rice's rule.
  const Index bins = std::clamp<Index>(std::llround(2 * std::cbrt(static_cast<double>(count * axes.size()))), 8, 48);
  Values x;
  for (Index bin = 0; bin < bins; ++bin) x.push_back(shown.cell(bin, bins));
  const double bin_width = shown.length() / static_cast<double>(bins);
  return with_band(label, x, [&](Index first, Index stride) {
    Values heights(bins, 0);
    double mass = 0;
    for (Index i = first; i < count; i += stride) {
      for (Index j = axes.begin; j < axes.end; ++j) {
        const double place = (sample.points[i * d + j] - shown.lower) / bin_width;
        if (place >= 0 && place < static_cast<double>(bins)) heights[static_cast<Index>(place)] += sample.weights[i];
        mass += sample.weights[i];
      }
    }
    for (double& height : heights) height /= mass * bin_width;
    return heights;
  });
}

/// Correlations of z_j, which is x_j, or on a circle the phase exp(2πi x_j/period).
class Correlations {
 public:
  Correlations(const Domain& domain, const WeightedPoints& sample, Index first, Index stride) : z_(domain.dimension()) {
    const Index d = domain.dimension();
    for (Index j = 0; j < d; ++j) {
      std::complex<double> mean = 0;
      double mass = 0;
      for (Index i = first; i < length(sample.weights); i += stride) {
        const double x = sample.points[i * d + j];
        z_[j].push_back(domain[j].is_periodic() ? std::polar(1.0, domain[j].wavenumber() * x) : x);
        mean += sample.weights[i] * z_[j].back();
        mass += sample.weights[i];
      }
      for (Index k = 0; k < length(z_[j]); ++k)
        z_[j][k] = (z_[j][k] - mean / mass) * std::sqrt(sample.weights[first + k * stride]);
      const double norm = std::sqrt((*this)(j, j));
      for (std::complex<double>& value : z_[j]) value /= norm;
    }
  }

  double operator()(Index a, Index b) const {
    double sum = 0;
    for (Index k = 0; k < length(z_[a]); ++k)
      sum += z_[a][k].real() * z_[b][k].real() + z_[a][k].imag() * z_[b][k].imag();
    return sum;
  }

 private:
  /// For each coordinate: centred, weighted and of unit length.
  std::vector<std::vector<std::complex<double>>> z_;
};

void add_correlations(std::vector<Figure>& figures, const Domain& domain, const WeightedPoints& sample) {
  constexpr Index most_shown = 40;
  constexpr Index farthest = 16;
  const Index d = domain.dimension();
  const std::string meaning = domain.has(Axis::Kind::torus) ? " On a circle, x stands for its phase." : "";
  const Index side = std::min(d, most_shown);
  const Interval indices{0.5, static_cast<double>(side) + 0.5};
  HeatMap map{indices, indices, side, {}, "correlation", true};
  const Correlations all(domain, sample, 0, 1);
  for (Index i = 0; i < side * side; ++i) map.values.push_back(all(i % side, i / side));
  figures.push_back({"correlations",
                     fmt::format("The correlation of each pair of {}coordinates.{}",
                                 side < d ? fmt::format("the first {} ", side) : "", meaning),
                     "coordinate i",
                     "coordinate j",
                     false,
                     false,
                     {},
                     map});

  Values distances(std::min(d - 1, farthest));
  std::iota(distances.begin(), distances.end(), 1);
  Curve curve = with_band("", distances, [&](Index first, Index stride) {
    const Correlations correlation(domain, sample, first, stride);
    Values means;
    for (Index distance = 1; distance <= length(distances); ++distance) {
      double sum = 0;
      for (Index j = 0; j + distance < d; ++j) sum += correlation(j, j + distance);
      means.push_back(sum / static_cast<double>(d - distance));
    }
    return means;
  });
  if (length(distances) < 4) curve.style = Curve::Style::points;
  figures.push_back({"correlation-by-distance",
                     "The correlation of coordinates i and i + r, averaged over i, with two standard errors.",
                     "distance r between indices",
                     "mean correlation",
                     false,
                     false,
                     {curve}});
}

}  // namespace

std::string position_label(Index axis, Index dimension) {
  return "position " + (dimension == 1 ? "x" : subscripted("x", axis + 1));
}

Interval shown_interval(const Domain& domain, const WeightedPoints& sample, Index axis) {
  constexpr double tail = 1e-4;
  const Axis& whole = domain[axis];
  if (whole.kind != Axis::Kind::space) return {whole.lower, whole.upper};
  std::vector<std::pair<double, double>> sorted;
  for (Index i = 0; i < length(sample.weights); ++i)
    sorted.emplace_back(sample.points[i * domain.dimension() + axis], sample.weights[i]);
  std::sort(sorted.begin(), sorted.end());
  Interval shown{sorted.front().first, sorted.back().first};
  double mass = 0;
  for (const auto& [x, weight] : sorted) {
    if (mass <= tail) shown.lower = x;
    if (mass < 1 - tail) shown.upper = x;
    mass += weight;
  }
  return shown.length() > 0 ? shown : Interval{whole.lower, whole.upper};
}

std::vector<Figure> sample_figures(const Domain& domain, const WeightedPoints& sample,
                                   const WeightedPoints& reference) {
  const Index d = domain.dimension();
  std::vector<Figure> figures;
  const auto add = [&](const std::string& name, const std::string& of, const std::string& x_label, Range axes) {
    Interval shown = shown_interval(domain, sample, axes.begin);
    for (Index j = axes.begin + 1; j < axes.end; ++j) {
      const Interval next = shown_interval(domain, sample, j);
      shown = {std::min(shown.lower, next.lower), std::max(shown.upper, next.upper)};
    }
    Figure& figure = figures.emplace_back(Figure{
        name,
        fmt::format("The marginal density {}, from {} points, with two standard errors.", of, sample.weights.size()),
        x_label, "marginal density"});
    figure.y_from_zero = true;
    figure.curves.push_back(marginal(reference.weights.empty() ? "" : "this run", sample, d, axes, shown));
    if (reference.weights.empty()) return;
    figure.curves.push_back(marginal("reference", reference, d, axes, shown));
    figure.curves.back().style = Curve::Style::dashed;
  };
  const auto is_like_first = [&](const Axis& axis) {
    return axis.kind == Axis::Kind::space ? domain[0].kind == axis.kind : axis == domain[0];
  };
  if (d > 3 && std::all_of(domain.axes().begin(), domain.axes().end(), is_like_first))
    add("marginal", "averaged over all coordinates", "position xᵢ", {0, d});
  for (const Index j : {Index{0}, d / 2, d - 1})
    add(fmt::format("marginal{}", j + 1), "of " + subscripted("x", j + 1), position_label(j, d), {j, j + 1});
  add_correlations(figures, domain, sample);
  return figures;
}

}  // namespace ergomf
