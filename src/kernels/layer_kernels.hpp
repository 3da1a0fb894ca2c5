#pragma once

#include "kernels/jet_layout.hpp"

namespace ergomf {

/// g(z) = offset + sign·σ(z), with σ = tanh or sin.
struct Nonlinearity {
  Index is_sine = 0;
  double offset = 0;
  double sign = 1;
};

template <class L>
struct Derivatives {
  typename L::Value g0, g1, g2, g3;
};

/// From t = tanh z.
template <class L, class V>
ERGOMF_KERNEL Derivatives<L> tanh_derivatives(V t) {
  const V slope = 1 - t * t;
  return {t, slope, -2 * t * slope, slope * (6 * t * t - 2)};
}

template <class T, class L, class V>
ERGOMF_KERNEL Derivatives<L> derivatives(const Nonlinearity& g, V z) {
  Derivatives<L> s;
  if (g.is_sine != 0) {
    const auto [sine, cosine] = L::sincos(z);
    s = {sine, cosine, -sine, -cosine};
  } else {
    s = tanh_derivatives<L>(L::tanh(z));
  }
  const auto sign = static_cast<T>(g.sign);
  return {static_cast<T>(g.offset) + sign * s.g0, sign * s.g1, sign * s.g2, sign * s.g3};
}

/// h = σ(z):  h_c = σ' z_c,  h_L = σ' z_L + σ'' Σ z_c².  Columns are (point, unit); `plane` is their count.
template <class T>
struct Activate {
  using Element = T;
  const T* z;
  T* h;
  Index plane;
  JetLayout jet;
  Nonlinearity sigma;

  template <class L>
  ERGOMF_KERNEL void operator()(L at, Index /*row*/, Index e) const {
    const auto s = derivatives<T, L>(sigma, at.load(z + e));
    at.store(h + e, s.g0);
    auto squares = L::splat(0);
    for (Index c = 0; c < jet.directions; ++c) {
      e += plane;
      L::foresee(z + e);
      L::foresee(h + e);
      const auto zc = at.load(z + e);
      squares += zc * zc;
      at.store(h + e, s.g1 * zc);
    }
    if (jet.second != 0) at.store(h + e + plane, s.g1 * at.load(z + e + plane) + s.g2 * squares);
  }
};

/// Turns the adjoint of h = σ(z) into that of z, in place.
template <class T>
struct ActivateAdjoint {
  using Element = T;
  const T* z;
  const T* h;
  T* bar;
  Index plane;
  JetLayout jet;
  Nonlinearity sigma;

  template <class L>
  ERGOMF_KERNEL void operator()(L at, Index /*row*/, Index e) const {
    const auto s = sigma.is_sine != 0 ? derivatives<T, L>(sigma, at.load(z + e)) : tanh_derivatives<L>(at.load(h + e));
    const Index last = e + jet.last() * plane;
    const auto bar_last = jet.second != 0 ? at.load(bar + last) : L::splat(0);
    const auto pull = 2 * s.g2 * bar_last;
    auto squares = L::splat(0);
    auto mixed = jet.second != 0 ? at.load(z + last) * bar_last : L::splat(0);
    for (Index i = e + plane; i < last; i += plane) {
      const auto zc = at.load(z + i);
      L::foresee(z + i);
      const auto bar_c = at.load(bar + i);
      squares += zc * zc;
      mixed += zc * bar_c;
      at.store(bar + i, s.g1 * bar_c + pull * zc);
    }
    if (jet.second != 0) at.store(bar + last, s.g1 * bar_last);
    at.store(bar + e, s.g1 * at.load(bar + e) + s.g2 * mixed + s.g3 * squares * bar_last);
  }
};

/// y (+)= g(z)·x:  y_c = g' z_c x + g x_c,  y_L = (g' z_L + g'' Σ z_c²) x + 2 g' Σ z_c x_c + g x_L.
template <class T>
struct Gate {
  using Element = T;
  const T* z;
  const T* x;
  T* y;
  Index plane;
  JetLayout jet;
  Nonlinearity gate;
  Index accumulate;

  template <class L>
  ERGOMF_KERNEL void operator()(L at, Index /*row*/, Index e) const {
    const auto g = derivatives<T, L>(gate, at.load(z + e));
    const auto x0 = at.load(x + e);
    put(at, e, g.g0 * x0);
    auto squares = L::splat(0);
    auto mixed = L::splat(0);
    const Index last = e + jet.last() * plane;
    for (Index i = e + plane; i < last; i += plane) {
      const auto zc = at.load(z + i);
      const auto xc = at.load(x + i);
      L::foresee(x + i);
      L::foresee(y + i);
      squares += zc * zc;
      mixed += zc * xc;
      put(at, i, g.g1 * x0 * zc + g.g0 * xc);
    }
    if (jet.second == 0) return;
    put(at, last, (g.g1 * at.load(z + last) + g.g2 * squares) * x0 + 2 * g.g1 * mixed + g.g0 * at.load(x + last));
  }

  template <class L, class V>
  ERGOMF_KERNEL void put(L at, Index i, V value) const {
    at.store(y + i, accumulate != 0 ? at.load(y + i) + value : value);
  }
};

/// From the adjoint of y = g(z)·x, sets that of z and sets or adds to that of x. z_bar or x_bar may be y_bar.
template <class T>
struct GateAdjoint {
  using Element = T;
  const T* z;
  const T* x;
  const T* y_bar;
  T* z_bar;
  T* x_bar;
  Index plane;
  JetLayout jet;
  Nonlinearity gate;
  Index accumulate;

  template <class L>
  ERGOMF_KERNEL void operator()(L at, Index /*row*/, Index e) const {
    const auto g = derivatives<T, L>(gate, at.load(z + e));
    const auto zero = L::splat(0);
    const Index last = e + jet.last() * plane;
    const auto x0 = at.load(x + e);
    const auto y0 = at.load(y_bar + e);
    const auto y_last = jet.second != 0 ? at.load(y_bar + last) : zero;
    const auto z_last = jet.second != 0 ? at.load(z + last) : zero;
    const auto x_last = jet.second != 0 ? at.load(x + last) : zero;
    const auto cross = 2 * g.g1 * y_last;
    const auto bend = 2 * g.g2 * x0 * y_last;
    auto zz = zero;
    auto zx = zero;
    auto zy = zero;
    auto xy = zero;
    for (Index i = e + plane; i < last; i += plane) {
      const auto zc = at.load(z + i);
      const auto xc = at.load(x + i);
      const auto yc = at.load(y_bar + i);
      L::foresee(z + i);
      L::foresee(x + i);
      L::foresee(y_bar + i);
      L::foresee(z_bar + i);
      L::foresee(x_bar + i);
      zz += zc * zc;
      zx += zc * xc;
      zy += zc * yc;
      xy += xc * yc;
      at.store(z_bar + i, g.g1 * x0 * yc + bend * zc + cross * xc);
      put(at, i, g.g0 * yc + cross * zc);
    }
    if (jet.second != 0) {
      at.store(z_bar + last, g.g1 * x0 * y_last);
      put(at, last, g.g0 * y_last);
    }
    at.store(z_bar + e, g.g1 * (x0 * y0 + xy) + g.g2 * x0 * zy +
                            y_last * ((g.g2 * z_last + g.g3 * zz) * x0 + 2 * g.g2 * zx + g.g1 * x_last));
    put(at, e, g.g0 * y0 + g.g1 * zy + (g.g1 * z_last + g.g2 * zz) * y_last);
  }

  template <class L, class V>
  ERGOMF_KERNEL void put(L at, Index i, V value) const {
    at.store(x_bar + i, accumulate != 0 ? at.load(x_bar + i) + value : value);
  }
};

/// z[point][unit] += bias[class of the point's patch][unit]. Without classes there is one bias.
/// A row is a run of points: taken singly, each load would wait for the partial store just before it.
template <class T>
struct AddBias {
  using Element = T;
  static constexpr Index run = 16;
  T* z;
  const T* bias;
  const Index* patch_class;
  Index points;
  Index samples;
  Index units;

  template <class L>
  ERGOMF_KERNEL void operator()(L at, Index row, Index unit) const {
    for (Index point = row * run; point < (row + 1) * run && point < points; ++point) {
      const Index kind = patch_class != nullptr ? patch_class[point / samples] : 0;
      T* target = z + point * units + unit;
      at.store(target, at.load(target) + at.load(bias + kind * units + unit));
    }
  }
};

/// A row is (copy, class). The patches of class k are members[starts[k] .. starts[k + 1]), or all without classes.
template <class T>
struct BiasGradient {
  using Element = T;
  const T* z_bar;
  GradientTarget<T> target;
  const Index* starts;
  const Index* members;
  Index classes;
  Index patches;
  Index units;

  template <class L>
  ERGOMF_KERNEL void operator()(L at, Index row, Index unit) const {
    const Index copy = row / classes;
    const Index kind = row % classes;
    T* total = target.data + copy * target.sample_stride + kind * units + unit;
    auto sum = at.load(total);
    const Index end = starts != nullptr ? starts[kind + 1] : patches;
    for (Index i = starts != nullptr ? starts[kind] : 0; i < end; ++i) {
      const T* first = z_bar + ((starts != nullptr ? members[i] : i) * target.samples + copy) * units + unit;
      for (Index s = 0; s < target.samples_per_copy(); ++s) sum += at.load(first + s * units);
    }
    at.store(total, sum);
  }
};

/// to[row] = scale · Σ from[sources[i]] over i in starts[row] .. starts[row + 1]. It pools patches, and unpools.
template <class T>
struct GatherRows {
  using Element = T;
  T* to;
  const T* from;
  const Index* starts;
  const Index* sources;
  Index width;
  double scale;

  template <class L>
  ERGOMF_KERNEL void operator()(L at, Index row, Index column) const {
    auto sum = L::splat(0);
    for (Index i = starts[row]; i < starts[row + 1]; ++i) sum += at.load(from + sources[i] * width + column);
    at.store(to + row * width + column, static_cast<T>(scale) * sum);
  }
};

}  // namespace ergomf
