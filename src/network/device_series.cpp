#include "network/device_series.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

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

DeviceSeries::DeviceSeries(Device& device, const SeriesDesign& series, const Domain& domain)
    : device_(device),
      classes_(series.classes()),
      waves_(series.waves()),
      class_starts_(device, series.class_starts),
      wave_starts_(device, series.wave_starts),
      factors_(device),
      axis_starts_(device),
      orders_(device),
      coordinates_(device),
      scales_(device, class_scales(series)),
      squared_norms_(device),
      wavenumbers_(device),
      multiples_(device),
      parts_(device) {
  for (Index lane = 0; lane < device.lanes(); ++lane) phasors_.emplace_back(device);
  const auto is_lower = [](Index a, Index b) { return std::pair{std::abs(a), a} < std::pair{std::abs(b), b}; };
  std::vector<std::vector<Index>> harmonics(domain.dimension());
  const auto place_of = [&](Index i) {
    std::vector<Index>& own = harmonics[series.coordinates[i]];
    const auto place = std::lower_bound(own.begin(), own.end(), series.multiples[i], is_lower) - own.begin();
    if (place == length(own) || own[place] != series.multiples[i]) own.insert(own.begin() + place, series.multiples[i]);
    return place;
  };
  for (Index i = 0; i < length(series.coordinates); ++i) place_of(i);

  std::vector<Index> axis_starts{0};
  std::vector<double> wavenumbers;
  std::vector<Index> orders;
  std::vector<Index> coordinates;
  std::vector<double> multiples;
  for (Index axis = 0; axis < domain.dimension(); ++axis) {
    wavenumbers.push_back(domain[axis].wavenumber());
    for (const Index order : harmonics[axis]) {
      orders.push_back(order);
      coordinates.push_back(axis);
      multiples.push_back(static_cast<double>(order) * wavenumbers[axis]);
    }
    axis_starts.push_back(length(orders));
  }

  std::vector<Index> factors;
  std::vector<double> squared_norms(waves_, 0);
  for (Index wave = 0; wave < waves_; ++wave) {
    for (Index i = series.wave_starts[wave]; i < series.wave_starts[wave + 1]; ++i)
      squared_norms[wave] +=
          std::pow(multiples[factors.emplace_back(axis_starts[series.coordinates[i]] + place_of(i))], 2);
  }
  factors_.assign(factors);
  axis_starts_.assign(axis_starts);
  orders_.assign(orders);
  coordinates_.assign(coordinates);
  squared_norms_.assign(squared_norms);
  wavenumbers_.assign(wavenumbers);
  multiples_.assign(multiples);
}

void DeviceSeries::with_phasors(const Samples& in, Index count, Index lane,
                                FunctionRef<void(const SeriesTable&, Range)> work) {
  constexpr Index first_cache_bytes = Index{16} * 1024;  // Half of it: the waves pass through too.
  if (waves_ == 0) return;
  const Index rows = 2 * orders_.size();
  const bool is_cpu = device_.saturation() == 1;
  const Index fitting = (is_cpu ? first_cache_bytes : device_.tile_bytes()) / 8 / rows;
  const Index run = round_up(std::min(count, 1 + fitting), is_cpu ? device_.free_columns(1) : device_.lockstep());
  double* phasors = phasors_[lane].reserve(rows * run);
  const SeriesTable table{class_starts_.data(),
                          scales_.data(),
                          wave_starts_.data(),
                          squared_norms_.data(),
                          factors_.data(),
                          coordinates_.data(),
                          multiples_.data(),
                          phasors,
                          run,
                          classes_};
  for (Index first = 0; first < count; first += run) {
    const Range some{first, std::min(count, first + run)};
    device_.for_each(
        {wavenumbers_.size(), some.size()},
        FormPhasors{axis_starts_.data(), orders_.data(), wavenumbers_.data(), in.from(first), phasors, run});
    work(table, some);
  }
}

void DeviceSeries::add_to(const double* coefficients, const Samples& in, JetLayout jet, Index count, Index lane,
                          double* jets) {
  with_phasors(in, count, lane, [&](const SeriesTable& table, Range some) {
    const Index n = some.size();
    const Samples own = in.from(some.begin);
    const Shape shape{jet.channels(), n};
    const Index size = shape.rows * shape.columns;
    const Index wanted = count_parts(device_, n, waves_, 8 * size);
    if (wanted == 1)
      return device_.for_each({1, n}, AddSeries{table, coefficients, own, jet, jets + some.begin, in.stride, waves_});
    const Index run = (waves_ + wanted - 1) / wanted;
    const Index parts = (waves_ + run - 1) / run;
    device_.for_each({1, parts * size}, Fill<double>{parts_.reserve(parts * size), 0});
    device_.for_each({parts, n}, AddSeries{table, coefficients, own, jet, parts_.data(), n, run});
    sum_parts(device_, parts_.data(), parts, shape, jets + some.begin, in.stride, true);
  });
}

void DeviceSeries::gradient(const Samples& in, JetLayout jet, const double* seeds, Index count, Index lane, double* out,
                            Index stride) {
  with_phasors(in, count, lane, [&](const SeriesTable& table, Range some) {
    const Index n = some.size();
    const Samples own = in.from(some.begin);
    const Index size = 2 * classes_ * n;
    const Index parts = count_parts(device_, classes_ * n, waves_ / classes_, 8 * size);
    if (parts == 1)
      return device_.for_each({classes_, n},
                              SeriesGradient{table, own, jet, seeds + some.begin, out + some.begin, stride});
    device_.for_each({parts * classes_, n},
                     SeriesGradient{table, own, jet, seeds + some.begin, parts_.reserve(parts * size), n, parts});
    sum_parts(device_, parts_.data(), parts, {2 * classes_, n}, out + some.begin, stride, false);
  });
}

void DeviceSeries::add_direction_adjoint(const double* coefficients, const Samples& in, const double* seeds,
                                         Index count, Index lane, double* direction_bar) {
  with_phasors(in, count, lane, [&](const SeriesTable& table, Range some) {
    device_.for_each({1, some.size()}, SeriesDirectionAdjoint{table, coefficients, in.from(some.begin),
                                                              seeds + some.begin, direction_bar + some.begin});
  });
}

}  // namespace ergomf
