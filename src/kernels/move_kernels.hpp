#pragma once

// A move of Metropolis-adjusted Langevin chains. A column is a chain, and all rows have one stride.

#include "kernels/kernel.hpp"

namespace ergomf {

/// The axes of the domain. Along axis j the noise of a move has the width r = *spread · lengths[j].
struct MoveAxes {
  enum Kind : Index { wraps, reflects, open };
  const Index* kinds;
  const double* lowers;
  const double* lengths;
  const double* spread;
  Index count;

  ERGOMF_KERNEL double width(Index j) const { return *spread * lengths[j]; }
};

/// x' = x + r (ξ + r F/2), on the domain unfolded at its walls. A row is a pair of axes, whose two uniform numbers
/// become normal ones, by Box and Muller.
struct ProposeMove {
  using Element = double;
  MoveAxes axes;
  const double* positions;
  const double* forces;
  double* noise;     ///< Uniform numbers before, and ξ after.
  double* arrivals;  ///< ξ + r F/2, in the direction in which the chain arrives.
  double* proposals;
  Index stride;

  template <class L>
  ERGOMF_KERNEL void operator()(L at, Index pair, Index chain) const {
    constexpr double turn = 6.283185307179586;
    const double* uniforms = noise + 2 * pair * stride + chain;
    const auto radius = L::sqrt(-2 * L::log(at.load(uniforms)));
    const auto [sine, cosine] = L::sincos(turn * at.load(uniforms + stride));
    along(at, 2 * pair, chain, radius * cosine);
    if (2 * pair + 1 < axes.count) along(at, 2 * pair + 1, chain, radius * sine);
  }

  template <class L, class V>
  ERGOMF_KERNEL void along(L at, Index j, Index chain, V normal) const {
    const Index place = j * stride + chain;
    const double length = axes.lengths[j];
    V arrival = normal + axes.width(j) / 2 * at.load(forces + place);
    V x = at.load(positions + place) + axes.width(j) * arrival;
    if (axes.kinds[j] == MoveAxes::wraps) x -= length * L::floor((x - axes.lowers[j]) / length);
    if (axes.kinds[j] == MoveAxes::reflects) {
      V inside = x - axes.lowers[j];
      inside -= 2 * length * L::floor(inside / (2 * length) + 0.5);
      arrival = inside < L::splat(0) ? -arrival : arrival;
      x = axes.lowers[j] + (inside < L::splat(0) ? -inside : inside);
    }
    at.store(noise + place, normal);
    at.store(arrivals + place, arrival);
    at.store(proposals + place, x);
  }
};

/// log q(x' → x) − log q(x → x') = Σ (ξ² − ξ'²)/2, where ξ' is the noise that would lead back. A row is a run of axes.
struct WeighMove {
  using Element = double;
  MoveAxes axes;
  const double* noise;
  const double* arrivals;
  const double* forces;  ///< At x'.
  Index stride;
  Index run;
  double* parts;
  Index part_stride;

  template <class L>
  ERGOMF_KERNEL void operator()(L at, Index part, Index chain) const {
    auto sum = L::splat(0);
    for (Index j = part * run; j < (part + 1) * run && j < axes.count; ++j) {
      const Index place = j * stride + chain;
      const auto forth = at.load(noise + place);
      const auto back = at.load(arrivals + place) + axes.width(j) / 2 * at.load(forces + place);
      sum += (forth - back) * (forth + back);
    }
    at.store(parts + part * part_stride + chain, sum / 2);
  }
};

/// to = from, in the columns whose flag is positive.
struct CopyWhere {
  using Element = double;
  double* to;
  const double* from;
  const double* flags;
  Index stride;

  template <class L>
  ERGOMF_KERNEL void operator()(L at, Index row, Index column) const {
    const Index place = row * stride + column;
    at.store(to + place, at.load(flags + column) > L::splat(0) ? at.load(from + place) : at.load(to + place));
  }
};

}  // namespace ergomf
