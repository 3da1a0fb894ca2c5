#pragma once

#include "kernels/jet_layout.hpp"

namespace ergomf {

/// cos nx and sin nx for the harmonics n of each axis, which are sorted by |n|. A row is an axis.
struct FormPhasors {
  using Element = double;
  static constexpr Index most_turns = 6;  ///< As many complex products cost about a sine and a cosine.
  const Index* axis_starts;               ///< Into the harmonics.
  const Index* orders;
  const double* wavenumbers;
  Samples in;
  double* phasors;
  Index stride;

  template <class L>
  ERGOMF_KERNEL void operator()(L at, Index axis, Index s) const {
    if (axis_starts[axis] == axis_starts[axis + 1]) return;
    const auto angle = wavenumbers[axis] * at.load(in.x + axis * in.stride + s);
    const auto turn = L::sincos(angle);
    auto now = turn;
    for (Index h = axis_starts[axis], reached = 1; h < axis_starts[axis + 1]; ++h) {
      const Index order = orders[h] < 0 ? -orders[h] : orders[h];
      if (order < reached || order > reached + most_turns) {
        now = L::sincos(static_cast<double>(order) * angle);
        reached = order;
      }
      for (; reached < order; ++reached)
        now = {now.sine * turn.cosine + now.cosine * turn.sine, now.cosine * turn.cosine - now.sine * turn.sine};
      at.store(phasors + 2 * h * stride + s, now.cosine);
      at.store(phasors + (2 * h + 1) * stride + s, orders[h] < 0 ? -now.sine : now.sine);
    }
  }
};

/// u(x) = Σ_classes scale · Σ_waves (a cos n·x + b sin n·x). The waves of a class share a and b.
/// A wave exp(i n·x) is a product of harmonics of single axes, which all waves share.
struct SeriesTable {
  const Index* class_starts;  ///< Into the waves.
  const double* scales;
  const Index* wave_starts;  ///< Into the factors.
  const double* squared_norms;
  const Index* factors;  ///< Into the harmonics, which the next three describe.
  const Index* coordinates;
  const double* multiples;  ///< n, times 2π/L.
  const double* phasors;
  Index phasor_stride;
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

  /// Of n·x.
  template <class L>
  ERGOMF_KERNEL auto sincos(L at, Index wave, Index s) const {
    const double* first = phasors + 2 * factors[wave_starts[wave]] * phasor_stride + s;
    decltype(L::sincos(L::splat(0))) product{at.load(first + phasor_stride), at.load(first)};
    for (Index i = wave_starts[wave] + 1; i < wave_starts[wave + 1]; ++i) {
      const double* next = phasors + 2 * factors[i] * phasor_stride + s;
      const auto cosine = at.load(next);
      const auto sine = at.load(next + phasor_stride);
      product = {product.sine * cosine + product.cosine * sine, product.cosine * cosine - product.sine * sine};
    }
    return product;
  }

  /// Calls visit(j, n_j) for each axis of a wave.
  template <class Visit>
  ERGOMF_KERNEL void for_axes(Index wave, const Visit& visit) const {
    for (Index i = wave_starts[wave], end = wave_starts[wave + 1]; i < end; ++i)
      visit(coordinates[factors[i]], multiples[factors[i]]);
  }

  /// n·v, where v_j is at rows + j·stride.
  template <class L>
  ERGOMF_KERNEL auto project(L at, Index wave, const double* rows, Index stride) const {
    auto sum = L::splat(0);
    for_axes(wave, [&](Index j, double n) { sum += n * at.load(rows + j * stride); });
    return sum;
  }

  /// v += amount·n.
  template <class L, class V>
  ERGOMF_KERNEL void scatter(L at, Index wave, V amount, double* rows, Index stride) const {
    for_axes(wave, [&](Index j, double n) { at.store(rows + j * stride, at.load(rows + j * stride) + n * amount); });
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
        const auto [sine, cosine] = table.sincos(at, wave, s);
        const auto term = a * cosine + b * sine;
        const auto slope = b * cosine - a * sine;
        value += term;
        if (in.scales != nullptr) {
          table.for_axes(wave, [&](Index j, double n) {
            const auto rate = n * in.scale(at, j, s);
            at.store(slopes + j * stride, at.load(slopes + j * stride) + rate * slope);
            second -= rate * rate * term;
          });
          continue;
        }
        if (in.directions == nullptr && jet.directions > 0) {
          table.scatter(at, wave, slope, slopes, stride);
          second -= table.squared_norms[wave] * term;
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
      const auto [sine, cosine] = table.sincos(at, wave, s);
      auto term_bar = at.load(seeds + s);
      auto slope_bar = L::splat(0);
      if (in.scales != nullptr) {
        table.for_axes(wave, [&](Index j, double n) {
          const auto rate = n * in.scale(at, j, s);
          slope_bar += rate * at.load(seeds + (1 + j) * in.stride + s);
          term_bar -= rate * rate * second_seed;
        });
      } else if (in.directions == nullptr && jet.directions > 0) {
        slope_bar = table.project(at, wave, seeds + in.stride + s, in.stride);
        term_bar -= table.squared_norms[wave] * second_seed;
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
        const auto [sine, cosine] = table.sincos(at, wave, s);
        const auto rate = table.project(at, wave, in.directions + s, in.stride);
        const auto pull = (b * cosine - a * sine) * slope_seed - 2 * rate * (a * cosine + b * sine) * second_seed;
        table.scatter(at, wave, pull, direction_bar + s, in.stride);
      }
    }
  }
};

}  // namespace ergomf
