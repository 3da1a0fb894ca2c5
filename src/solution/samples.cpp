#include "solution/samples.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "support/host_random.hpp"

namespace ergomf {
namespace {

using Values = std::vector<double>;

/// Systematic resampling, in random order.
Values resample(const WeightedPoints& pool, Index d, Index count, HostRandom& random) {
  std::vector<Index> chosen;
  const double offset = random.uniform();
  double mass = pool.weights[0];
  for (Index i = 0, source = 0; i < count; ++i) {
    const double wanted = (static_cast<double>(i) + offset) / static_cast<double>(count);
    while (mass < wanted && source + 1 < length(pool.weights)) mass += pool.weights[++source];
    chosen.push_back(source);
    std::swap(chosen.back(), chosen[random.below(i + 1)]);
  }
  Values points;
  points.reserve(count * d);
  for (const Index source : chosen)
    points.insert(points.end(), pool.points.begin() + source * d, pool.points.begin() + (source + 1) * d);
  return points;
}

/// The standard deviation of each coordinate.
Values spreads(const WeightedPoints& pool, const Domain& domain) {
  constexpr double least_share = 1e-4;  // Of an axis, in case one point has all the weight.
  const Index d = domain.dimension();
  Values means(d, 0);
  Values squares(d, 0);
  for (Index i = 0; i < length(pool.points); ++i) means[i % d] += pool.weights[i / d] * pool.points[i];
  for (Index i = 0; i < length(pool.points); ++i)
    squares[i % d] += pool.weights[i / d] * std::pow(pool.points[i] - means[i % d], 2);
  for (Index j = 0; j < d; ++j) squares[j] = std::max(std::sqrt(squares[j]), least_share * domain[j].length());
  return squares;
}

Values log_density(Solution& solution, const Values& points) {
  const Values table = solution.evaluate_with_slopes(points);
  Values values;
  for (Index i = Solution::log_nu_column; i < length(table); i += solution.columns()) values.push_back(table[i]);
  return values;
}

/// Random-walk Metropolis moves keep ν as it is, and part the copies that resampling has made.
void move_apart(Solution& solution, const Values& spread, std::span<double> points, HostRandom& random) {
  constexpr Index moves = 32;
  constexpr double acceptance = 0.4;  // A point then stays put with a chance of 1e-7.
  const Index d = length(spread);
  Values offered(points.begin(), points.end());
  Values held = log_density(solution, offered);
  double step = 1 / std::sqrt(static_cast<double>(d));
  for (Index move = 0; move < moves; ++move) {
    for (Index i = 0; i < length(points); ++i) offered[i] = points[i] + step * spread[i % d] * random.normal();
    solution.domain().project(offered);
    const Values log_nu = log_density(solution, offered);
    double accepted = 0;
    for (Index i = 0; i < length(held); ++i) {
      if (!(std::log(random.uniform()) < log_nu[i] - held[i])) continue;
      held[i] = log_nu[i];
      std::copy_n(&offered[i * d], d, &points[i * d]);
      ++accepted;
    }
    // Beyond a few standard deviations a step gains nothing.
    step = std::min(4.0, step * std::exp(2 * (accepted / static_cast<double>(length(held)) - acceptance)));
  }
}

}  // namespace

std::vector<double> draw_samples(Solution& solution, Index count, Index seed) {
  constexpr Index least_moved = 64;  // So that one point's fate hardly changes the length of its steps.
  constexpr Index least_lattice = 30'000;
  constexpr Index numbers_in_a_block = 1 << 20;
  const Index d = solution.model().dimension;
  const Index moved = std::max(count, least_moved);
  const WeightedPoints pool = solution.represent_density(d <= 4 ? std::max(moved, least_lattice) : moved, seed);
  const Values spread = spreads(pool, solution.domain());
  HostRandom random(seed);
  Values points = resample(pool, d, moved, random);
  const Index blocks = std::clamp<Index>(moved * d / numbers_in_a_block, 1, moved / least_moved);
  for (Index block = 0; block < blocks; ++block) {
    const Range own{moved * block / blocks, moved * (block + 1) / blocks};
    move_apart(solution, spread, std::span(points).subspan(own.begin * d, own.size() * d), random);
  }
  points.resize(count * d);
  return points;
}

}  // namespace ergomf
