#include "verify/alignment.hpp"

#include <complex>
#include <numbers>

namespace ergomf {
namespace {

std::complex<double> wave_of(const WeightedPoints& density, Index dimension, Index coordinate, double wavenumber) {
  std::complex<double> sum;
  for (Index i = 0; i < length(density.weights); ++i)
    sum += std::polar(density.weights[i], wavenumber * density.points[i * dimension + coordinate]);
  return sum;
}

}  // namespace

std::vector<double> Motion::evaluate(Solution& solution, std::vector<double> points) const {
  for (Index i = 0; i < length(points); ++i) points[i] = sign * points[i] + shift[i % length(shift)];
  std::vector<double> values = solution.evaluate(points);
  for (Index i = 0; i < length(values); ++i) values[i] *= i % solution.columns() >= Solution::control_column ? sign : 1;
  return values;
}

Motion align(Solution& solution, Solution& other, double sign) {
  const Index d = solution.model().dimension;
  const WeightedPoints own = solution.represent_density(20'000);
  const WeightedPoints theirs = other.represent_density(20'000);
  Motion motion{sign, std::vector<double>(d, 0)};
  for (Index j = 0; j < d; ++j) {
    double strongest = 1e-6;
    for (const double multiple : {1, 2, 3, 4}) {
      const double wavenumber = 2 * std::numbers::pi * multiple / solution.model().domain[0].length();
      const std::complex<double> wave = wave_of(own, d, j, sign * wavenumber);
      if (std::abs(wave) <= strongest) continue;
      strongest = std::abs(wave);
      motion.shift[j] = std::arg(wave_of(theirs, d, j, wavenumber) / wave) / wavenumber;
    }
  }
  return motion;
}

}  // namespace ergomf
