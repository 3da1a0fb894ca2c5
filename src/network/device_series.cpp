#include "network/device_series.hpp"

#include <cmath>

#include "device/partial_sums.hpp"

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
    : device_(device),
      waves_(series.waves()),
      class_starts_(device, series.class_starts),
      wave_starts_(device, series.wave_starts),
      coordinates_(device, series.coordinates),
      scales_(device, class_scales(series)),
      multiples_(device, angular_multiples(series, domain)),
      parts_(device),
      table_{class_starts_.data(), scales_.data(),    wave_starts_.data(),
             coordinates_.data(),  multiples_.data(), series.classes()} {}

void DeviceSeries::add_to(const double* coefficients, const Samples& in, JetLayout jet, Index count, double* jets) {
  const Shape shape{jet.channels(), count};
  const Index size = shape.rows * shape.columns;
  const Index wanted = count_parts(device_, count, waves_, 8 * size);
  if (wanted == 1)
    return device_.for_each({1, count}, AddSeries{table_, coefficients, in, jet, jets, in.stride, waves_});
  const Index run = (waves_ + wanted - 1) / wanted;
  const Index parts = (waves_ + run - 1) / run;
  device_.for_each({1, parts * size}, Fill<double>{parts_.reserve(parts * size), 0});
  device_.for_each({parts, count}, AddSeries{table_, coefficients, in, jet, parts_.data(), count, run});
  sum_parts(device_, parts_.data(), parts, shape, jets, in.stride, true);
}

void DeviceSeries::gradient(const Samples& in, JetLayout jet, const double* seeds, Index count, double* out,
                            Index stride) {
  const Index classes = table_.classes;
  if (classes == 0) return;
  const Index size = 2 * classes * count;
  const Index parts = count_parts(device_, classes * count, waves_ / classes, 8 * size);
  if (parts == 1) return device_.for_each({classes, count}, SeriesGradient{table_, in, jet, seeds, out, stride});
  device_.for_each({parts * classes, count},
                   SeriesGradient{table_, in, jet, seeds, parts_.reserve(parts * size), count, parts});
  sum_parts(device_, parts_.data(), parts, {2 * classes, count}, out, stride, false);
}

}  // namespace ergomf
