#include "network/device_series.hpp"

#include <cmath>

namespace ergomf {

std::vector<double> class_scales(const SeriesDesign& series) {
  std::vector<double> scales;
  for (Index kind = 0; kind < series.classes(); ++kind) {
    const Index wave = series.class_starts[kind];
    double norm = 0;
    for (Index i = series.wave_starts[wave]; i < series.wave_starts[wave + 1]; ++i) {
      norm += std::pow(static_cast<double>(series.multiples[i]), 2);
    }
    scales.push_back(1 / norm);
  }
  return scales;
}

namespace {

std::vector<double> angular_multiples(const SeriesDesign& series, const Domain& domain) {
  std::vector<double> multiples(series.multiples.begin(), series.multiples.end());
  for (Index i = 0; i < length(multiples); ++i) multiples[i] *= domain[series.coordinates[i]].wavenumber();
  return multiples;
}

}  // namespace

DeviceSeries::DeviceSeries(Device& device, const SeriesDesign& series, const Domain& domain)
    : class_starts_(device, series.class_starts),
      wave_starts_(device, series.wave_starts),
      coordinates_(device, series.coordinates),
      scales_(device, class_scales(series)),
      multiples_(device, angular_multiples(series, domain)),
      table_{class_starts_.data(), scales_.data(),    wave_starts_.data(),
             coordinates_.data(),  multiples_.data(), series.classes()} {}

}  // namespace ergomf
