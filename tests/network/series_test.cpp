#include "network/device_series.hpp"

#include <cmath>
#include <numbers>

#include "device/cpu/cpu_device.hpp"
#include "device/debug/debug_device.hpp"
#include "kit/program.hpp"
#include "support/host_random.hpp"

namespace ergomf::testing {
namespace {

constexpr Index dimension = 4;  // No wave reads the last axis.
constexpr Index samples = 53;
constexpr double period = 3;

/// A long run of harmonics on one axis, and products of scattered ones of either sign. Each is a class.
SeriesDesign scattered_waves(HostRandom& random) {
  SeriesDesign series;
  const auto add = [&](const FourierMode& wave) { series.add_class({wave}); };
  const auto any = [&](Index most) { return (1 + random.below(most)) * (1 - 2 * random.below(2)); };
  for (Index k = 1; k <= 700; ++k) add({{0, k}});
  for (Index k = 0; k < 30; ++k) add({{0, any(5)}, {1, any(200)}, {2, any(9)}});
  return series;
}

/// u, ∇u and Δu as rows, with a sine and a cosine for each wave.
std::vector<double> plain_jets(const SeriesDesign& series, const std::vector<double>& coefficients,
                               const std::vector<double>& x) {
  const std::vector<double> scales = class_scales(series);
  std::vector<double> jets((dimension + 2) * samples, 0);
  for (Index wave = 0; wave < series.waves(); ++wave) {
    std::vector<double> n(dimension, 0);
    for (Index i = series.wave_starts[wave]; i < series.wave_starts[wave + 1]; ++i)
      n[series.coordinates[i]] = 2 * std::numbers::pi / period * static_cast<double>(series.multiples[i]);
    const double a = scales[wave] * coefficients[2 * wave];
    const double b = scales[wave] * coefficients[2 * wave + 1];
    for (Index s = 0; s < samples; ++s) {
      double phase = 0;
      for (Index j = 0; j < dimension; ++j) phase += n[j] * x[j * samples + s];
      const double term = a * std::cos(phase) + b * std::sin(phase);
      jets[s] += term;
      for (Index j = 0; j < dimension; ++j) {
        jets[(1 + j) * samples + s] += n[j] * (b * std::cos(phase) - a * std::sin(phase));
        jets[(1 + dimension) * samples + s] -= n[j] * n[j] * term;
      }
    }
  }
  return jets;
}

TEST(DeviceSeries, SharedHarmonicsGiveThePlainSum) {
  HostRandom random(3);
  const SeriesDesign series = scattered_waves(random);
  const std::vector<double> coefficients = random.uniforms(2 * series.classes(), -1, 1);
  const std::vector<double> x = random.uniforms(dimension * samples, 0, period);
  const std::vector<double> expected = plain_jets(series, coefficients, x);

  CpuDevice vectors(Ranks(), 1);
  const std::unique_ptr<Device> split = make_debug_device(Ranks());
  for (Device* device : {static_cast<Device*>(&vectors), split.get()}) {
    const Buffer<double> points(*device, x);
    const Buffer<double> weights(*device, coefficients);
    const Buffer<double> jets(*device, length(expected));
    DeviceSeries(*device, series, Domain::torus(dimension, period))
        .add_to(weights.data(), {points.data(), nullptr, samples, dimension}, {dimension, 1}, samples, 0, jets.data());
    EXPECT_THAT(jets.to_host(), ::testing::Pointwise(::testing::DoubleNear(1e-10), expected)) << device->kind();
  }
}

}  // namespace
}  // namespace ergomf::testing
