#pragma once

#include "kernels/jet_layout.hpp"

namespace ergomf {

/// u(x) = Σ_classes scale · Σ_waves (a cos n·x + b sin n·x). The waves of a class share a and b.
struct SeriesTable {
  const Index* class_starts;  ///< Into the waves.
  const double* scales;
  const Index* wave_starts;  ///< Into the next two.
  const Index* coordinates;
  const double* multiples;  ///< n, times 2π/L.
  Index classes;

  /// The class that holds a wave.
  ERGOMF_KERNEL Index class_of(Index wave) const {
    Index low = 0;
    for (Index high = wave == 0 ? 0 : classes; high - low > 1;) {
      const Index middle = (low + high) / 2;
      (class_starts[middle] <= wave ? low : high) = middle;
    }
    return low;
  }

  /// n·v, where v_j is at rows + j·stride.
  template <class L>
  ERGOMF_KERNEL auto project(L at, Index wave, const double* rows, Index stride) const {
    auto sum = L::splat(0);
    for (Index i = wave_starts[wave]; i < wave_starts[wave + 1]; ++i) {
      sum += multiples[i] * at.load(rows + coordinates[i] * stride);
    }
    return sum;
  }

  /// v += amount·n.
  template <class L, class V>
  ERGOMF_KERNEL void scatter(L at, Index wave, V amount, double* rows, Index stride) const {
    for (Index i = wave_starts[wave]; i < wave_starts[wave + 1]; ++i) {
      double* target = rows + coordinates[i] * stride;
      at.store(target, at.load(target) + multiples[i] * amount);
    }
  }

  ERGOMF_KERNEL double squared_norm(Index wave) const {
    double sum = 0;
    for (Index i = wave_starts[wave]; i < wave_starts[wave + 1]; ++i) sum += multiples[i] * multiples[i];
    return sum;
  }
};

/// Adds the series to the rows of a jet. A column is a sample. A row is a run of waves, which has a jet of its own.
struct AddSeries {
  using Element = double;
  SeriesTable table;
  const double* coefficients;
  Samples in;
  JetLayout jet;
  double* jets;
  Index stride;
  Index run;

  template <class L>
  ERGOMF_KERNEL void operator()(L at, Index part, Index s) const {
    double* out = jets + part * jet.channels() * stride;
    auto value = at.load(out + s);
    auto second = L::splat(0);
    double* slopes = out + stride + s;
    const Index stop = (part + 1) * run;
    Index wave = part * run;
    for (Index kind = table.class_of(wave); kind < table.classes && wave < stop; ++kind) {
      const double a = table.scales[kind] * coefficients[2 * kind];
      const double b = table.scales[kind] * coefficients[2 * kind + 1];
      const Index end = table.class_starts[kind + 1] < stop ? table.class_starts[kind + 1] : stop;
      for (; wave < end; ++wave) {
        const auto [sine, cosine] = L::sincos(table.project(at, wave, in.x + s, in.stride));
        const auto term = a * cosine + b * sine;
        const auto slope = b * cosine - a * sine;
        value += term;
        if (in.scales != nullptr) {
          for (Index i = table.wave_starts[wave]; i < table.wave_starts[wave + 1]; ++i) {
            const auto rate = table.multiples[i] * in.scale(at, table.coordinates[i], s);
            double* target = slopes + table.coordinates[i] * stride;
            at.store(target, at.load(target) + rate * slope);
            second -= rate * rate * term;
          }
          continue;
        }
        if (in.directions == nullptr && jet.directions > 0) {
          table.scatter(at, wave, slope, slopes, stride);
          second -= table.squared_norm(wave) * term;
          continue;
        }
        for (Index k = 0; k < jet.directions; ++k) {
          const auto rate = table.project(at, wave, in.direction(k, 0) + s, in.stride);
          at.store(slopes + k * stride, at.load(slopes + k * stride) + rate * slope);
          second -= rate * rate * term;
        }
      }
    }
    at.store(out + s, value);
    double* last = out + jet.last() * stride + s;
    if (jet.second != 0) at.store(last, at.load(last) + second);
  }
};

/// Each sample's gradient of seeds·jet in the a and b of a class. A row is (part, class): part p takes every
/// `parts`-th wave of the class from the p-th on, and has rows of `out` to itself.
struct SeriesGradient {
  using Element = double;
  SeriesTable table;
  Samples in;
  JetLayout jet;
  const double* seeds;
  double* out;
  Index out_stride;
  Index parts = 1;

  template <class L>
  ERGOMF_KERNEL void operator()(L at, Index row, Index s) const {
    const Index part = parts == 1 ? 0 : row / table.classes;
    const Index kind = row - part * table.classes;
    const auto second_seed = jet.second != 0 ? at.load(seeds + jet.last() * in.stride + s) : L::splat(0);
    auto a_bar = L::splat(0);
    auto b_bar = L::splat(0);
    for (Index wave = table.class_starts[kind] + part; wave < table.class_starts[kind + 1]; wave += parts) {
      const auto [sine, cosine] = L::sincos(table.project(at, wave, in.x + s, in.stride));
      auto term_bar = at.load(seeds + s);
      auto slope_bar = L::splat(0);
      if (in.scales != nullptr) {
        for (Index i = table.wave_starts[wave]; i < table.wave_starts[wave + 1]; ++i) {
          const auto rate = table.multiples[i] * in.scale(at, table.coordinates[i], s);
          slope_bar += rate * at.load(seeds + (1 + table.coordinates[i]) * in.stride + s);
          term_bar -= rate * rate * second_seed;
        }
      } else if (in.directions == nullptr && jet.directions > 0) {
        slope_bar = table.project(at, wave, seeds + in.stride + s, in.stride);
        term_bar -= table.squared_norm(wave) * second_seed;
      }
      for (Index k = 0; in.directions != nullptr && k < jet.directions; ++k) {
        const auto rate = table.project(at, wave, in.direction(k, 0) + s, in.stride);
        slope_bar += rate * at.load(seeds + (1 + k) * in.stride + s);
        term_bar -= rate * rate * second_seed;
      }
      a_bar += term_bar * cosine - slope_bar * sine;
      b_bar += term_bar * sine + slope_bar * cosine;
    }
    at.store(out + 2 * row * out_stride + s, table.scales[kind] * a_bar);
    at.store(out + (2 * row + 1) * out_stride + s, table.scales[kind] * b_bar);
  }
};

/// Adds the series' part of the adjoint of a single direction.
struct SeriesDirectionAdjoint {
  using Element = double;
  SeriesTable table;
  const double* coefficients;
  Samples in;
  const double* seeds;
  double* direction_bar;

  template <class L>
  ERGOMF_KERNEL void operator()(L at, Index /*row*/, Index s) const {
    const auto slope_seed = at.load(seeds + in.stride + s);
    const auto second_seed = at.load(seeds + 2 * in.stride + s);
    for (Index kind = 0; kind < table.classes; ++kind) {
      const double a = table.scales[kind] * coefficients[2 * kind];
      const double b = table.scales[kind] * coefficients[2 * kind + 1];
      for (Index wave = table.class_starts[kind]; wave < table.class_starts[kind + 1]; ++wave) {
        const auto [sine, cosine] = L::sincos(table.project(at, wave, in.x + s, in.stride));
        const auto rate = table.project(at, wave, in.directions + s, in.stride);
        const auto pull = (b * cosine - a * sine) * slope_seed - 2 * rate * (a * cosine + b * sine) * second_seed;
        table.scatter(at, wave, pull, direction_bar + s, in.stride);
      }
    }
  }
};

}  // namespace ergomf
