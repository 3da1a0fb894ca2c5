#include "sampling/lattice.hpp"

#include <algorithm>
#include <numbers>
#include <numeric>

#include "support/host_random.hpp"

namespace ergomf {

Index next_prime(Index least) {
  for (Index candidate = std::max<Index>(2, least);; ++candidate) {
    Index divisor = 2;
    while (divisor * divisor <= candidate && candidate % divisor != 0) ++divisor;
    if (divisor * divisor > candidate) return candidate;
  }
}

std::vector<double> lattice_generator(Index count, Index dimension, const Ranks& ranks) {
  // The squared worst-case error in a Korobov space is mean_i Π_j (1 + γ 2π² B_2({i z_j / count})) − 1.
  // The points i and count − i give the same product.
  const double gamma = std::min(0.5, 1 / static_cast<double>(dimension));
  std::vector<double> factor(count);
  for (Index i = 0; i < count; ++i) {
    const double x = static_cast<double>(i) / static_cast<double>(count);
    factor[i] = 1 + gamma * 2 * std::numbers::pi * std::numbers::pi * (x * x - x + 1.0 / 6);
  }
  std::vector<double> products(factor.begin(), factor.begin() + count / 2 + 1);
  const auto walk = [&](Index z, const auto& visit) {
    for (Index i = 1, place = z; i < length(products); ++i, place += place + z < count ? z : z - count) {
      visit(products[i], factor[place]);
    }
  };
  const Index candidates = std::clamp<Index>(100'000'000 / (count * dimension), 4, 128);
  constexpr Index worth_a_message = 50'000;  // Points of the candidates for one component.
  const Ranks team = count * candidates < worth_a_message ? Ranks() : ranks;
  HostRandom random(count);
  std::vector<double> generator{1};
  while (length(generator) < dimension) {
    std::vector<Index> trials(candidates);
    for (Index& z : trials) {
      z = random.below(count);
      while (std::gcd(z, count) != 1) z = (z + 1) % count;
    }
    std::vector<double> errors(candidates, 0);
    for (Index trial = team.rank(); trial < candidates; trial += team.size()) {
      double error = 0;
      walk(trials[trial], [&](double product, double next) { error += product * next; });
      errors[trial] = error;
    }
    team.all_reduce(errors);
    const Index best = trials[std::min_element(errors.begin(), errors.end()) - errors.begin()];
    walk(best, [](double& product, double next) { product *= next; });
    generator.push_back(static_cast<double>(best));
  }
  return generator;
}

}  // namespace ergomf
