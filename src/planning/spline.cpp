// The mesh of a spline. spline_basis.cpp has its functions.
#include "planning/spline.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "support/statistics.hpp"

namespace ergomf {
namespace {

using Values = std::vector<double>;
using Function = Spline::Function;

Values equal_steps(double lower, double upper, Index count) {
  Values places(count);
  for (Index i = 0; i < count; ++i)
    places[i] = lower + (upper - lower) * (static_cast<double>(i) + 0.5) / static_cast<double>(count);
  return places;
}

/// How far the interpolant on a cell's Gauss nodes is from a function.
class Misfit {
 public:
  Misfit(const Function& function, Values places) : function_(function), places_(std::move(places)) {
    std::sort(places_.begin(), places_.end());
    values_ = function(places_);
    outputs_ = length(values_) / length(places_);
    for (Index k = 0; k < outputs_; ++k) {
      Values own;
      for (Index i = k; i < length(values_); i += outputs_) own.push_back(std::isfinite(values_[i]) ? values_[i] : 0);
      const Estimate mean = mean_of(own);
      constexpr double rounding = 1e-9;
      spreads_.push_back(mean.error * std::sqrt(own.size()) + rounding * std::abs(mean.value));
    }
  }

  /// The integral of its square, over that of the spread.
  double on(double lower, double upper) const {
    const auto [first, end] = std::pair{std::upper_bound(places_.begin(), places_.end(), lower) - places_.begin(),
                                        std::lower_bound(places_.begin(), places_.end(), upper) - places_.begin()};
    Values places = equal_steps(lower, upper, 4 * Spline::order);
    Values values = function_(places);
    places.insert(places.end(), places_.begin() + first, places_.begin() + std::max(first, end));
    values.insert(values.end(), values_.begin() + first * outputs_, values_.begin() + std::max(first, end) * outputs_);
    Values nodes;
    for (const QuadratureNode& node : rule_) nodes.push_back(lower + node.point * (upper - lower));
    // Newton's divided differences.
    Values table = function_(nodes);
    for (Index step = 1; step < Spline::order; ++step) {
      for (Index i = length(table) - 1; i >= step * outputs_; --i)
        table[i] = (table[i] - table[i - outputs_]) / (nodes[i / outputs_] - nodes[i / outputs_ - step]);
    }
    double sum = 0;
    for (Index i = 0; i < length(values); ++i) {
      double fit = 0;
      for (Index n = Spline::order - 1; n >= 0; --n)
        fit = fit * (places[i / outputs_] - nodes[n]) + table[n * outputs_ + i % outputs_];
      const double miss = (values[i] - fit) / spreads_[i % outputs_];
      sum += std::isfinite(miss) ? miss * miss : 0;
    }
    return sum / static_cast<double>(places.size()) * (upper - lower) / (places_.back() - places_.front());
  }

 private:
  const Function& function_;
  std::vector<QuadratureNode> rule_ = gauss_legendre(Spline::order);
  Values places_, values_, spreads_;
  Index outputs_;
};

}  // namespace

Index Spline::cell_of(double g) const {
  return std::upper_bound(knots_.begin() + 1, knots_.end() - 1, g) - knots_.begin() - 1;
}

void Spline::split(double at) {
  constexpr double least_cell = 1e-10;
  const Index cell = cell_of(at);
  const double room = least_cell * std::max(std::abs(knots_.front()), std::abs(knots_.back()));
  if (!(knots_[cell] + room < at && at < knots_[cell + 1] - room)) return;
  splits_.push_back({knots_[cell], at, knots_[cell + 1]});
  knots_.insert(knots_.begin() + cell + 1, at);
}

void Spline::split_at_roots(const Function& function, Index scan) {
  constexpr Index most_cells = 64;  // Beyond this the switch is a fine texture, which refinement averages.
  const Values places = equal_steps(knots_.front(), knots_.back(), scan);
  const Values values = function(places);
  for (Index i = 0; i + 1 < scan && cells() < most_cells; ++i) {
    if ((values[i] > 0) == (values[i + 1] > 0)) continue;
    double low = places[i];
    double high = places[i + 1];
    for (double middle = (low + high) / 2; low < middle && middle < high; middle = (low + high) / 2) {
      ((function(Values{middle})[0] > 0) == (values[i] > 0) ? low : high) = middle;
    }
    split(high);
  }
}

void Spline::resolve(const Function& function, Index scan, std::span<const double> marks, double tolerance,
                     Index most_cells) {
  Values places = equal_steps(knots_.front(), knots_.back(), scan);
  places.insert(places.end(), marks.begin(), marks.end());
  const Misfit misfit(function, places);
  Values errors;
  for (Index cell = 0; cell < cells(); ++cell) errors.push_back(misfit.on(knots_[cell], knots_[cell + 1]));
  while (cells() < most_cells) {
    const Index cell = std::max_element(errors.begin(), errors.end()) - errors.begin();
    if (errors[cell] <= tolerance * tolerance) return;
    halve(cell);
    errors[cell] = 0;
    if (cells() == length(errors)) continue;
    errors[cell] = misfit.on(knots_[cell], knots_[cell + 1]);
    errors.insert(errors.begin() + cell + 1, misfit.on(knots_[cell + 1], knots_[cell + 2]));
  }
}

void Spline::refine(std::span<const double> places, std::span<const double> errors, Index least_samples) {
  // Halving a smooth cell cuts its squared error 4,000-fold, so it pays to take nearly all the error at once.
  constexpr double bulk = 0.999;
  constexpr Index most_new_cells = 16;  // Or half as many again, so that noise cannot double the mesh at each turn.
  Values sums(cells(), 0);
  std::vector<Index> samples(cells(), 0);
  for (Index i = 0; i < length(places); ++i) {
    if (places[i] < knots_.front() || places[i] > knots_.back() || !std::isfinite(errors[i])) continue;
    sums[cell_of(places[i])] += errors[i];
    ++samples[cell_of(places[i])];
  }
  std::vector<Index> ranked(cells());
  std::iota(ranked.begin(), ranked.end(), 0);
  std::stable_sort(ranked.begin(), ranked.end(), [&](Index a, Index b) { return sums[a] > sums[b]; });
  double left = bulk * std::accumulate(sums.begin(), sums.end(), 0.0);
  Values middles;
  for (const Index cell : ranked) {
    if (!(left > 0) || length(middles) == std::max(most_new_cells, cells() / 2)) break;
    left -= sums[cell];
    if (samples[cell] >= least_samples) middles.push_back((knots_[cell] + knots_[cell + 1]) / 2);
  }
  for (const double middle : middles) split(middle);
}

void Spline::exchange(const Exchange& with, const std::string& name) {
  Values places;
  for (const Split& split : splits_) places.push_back(split.at);
  if (with.restores() ? with.lacks(name) : places.empty()) return;
  with(name, places);
  if (!with.restores()) return;
  *this = Spline(knots_.front(), knots_.back());
  for (const double at : places) split(at);
}

}  // namespace ergomf
