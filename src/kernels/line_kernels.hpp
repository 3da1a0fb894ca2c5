#pragma once

#include "kernels/jet_layout.hpp"

namespace ergomf {

/// Functions of one coordinate, as Hermite's cubics. Line k has the nodes starts[k] to starts[k + 1].
struct LineTable {
  const Index* starts;
  const double* nodes;
  const double* values;
  const double* slopes;

  struct Jet {
    double value, slope, bend;
  };
  /// Beyond its ends a line goes on as a parabola that does not turn up.
  ERGOMF_KERNEL Jet operator()(Index line, double u) const {
    Index low = starts[line];
    // The same number of halvings for every u, so that no branch is mispredicted.
    for (Index cells = starts[line + 1] - 1 - low; cells > 1; cells -= cells / 2)
      low += nodes[low + cells / 2] <= u ? cells / 2 : 0;
    const double width = nodes[low + 1] - nodes[low];
    const double chord = (values[low + 1] - values[low]) / width;
    const double second = (3 * chord - 2 * slopes[low] - slopes[low + 1]) / width;
    const double third = (slopes[low] + slopes[low + 1] - 2 * chord) / (width * width);
    const double offset = u - nodes[low];
    const double t = offset < 0 ? 0 : offset > width ? width : offset;
    const double beyond = offset - t;
    const double mean_bend = (slopes[low + 1] - slopes[low]) / width;
    const double bend = beyond == 0 ? 2 * second + 6 * third * t : mean_bend < 0 ? mean_bend : 0;
    const double slope = slopes[low] + t * (2 * second + 3 * third * t);
    return {values[low] + t * (slopes[low] + t * (second + t * third)) + beyond * (slope + bend * beyond / 2),
            slope + bend * beyond, bend};
  }
};

/// The jet of each axis's line, times 1 plus its amplitude, in three planes of axes × samples. A row is an axis.
struct LookUpLines {
  LineTable table;
  const Index* line_of_axis;
  const double* amplitudes;  ///< Null for none.
  const double* coordinates;
  Index coordinate_stride;
  const double* scales;  ///< As in Samples.
  Index scale_stride;
  double* jets;
  Index axes;
  Index samples;

  ERGOMF_KERNEL void operator()(Index axis, Index sample) const {
    const Index line = line_of_axis[axis];
    const LineTable::Jet jet = table(line, coordinates[axis * coordinate_stride + sample]);
    const double factor = amplitudes == nullptr ? 1 : 1 + amplitudes[line];
    const double scale = scales == nullptr ? 1 : scales[axis * scale_stride + sample];
    double* own = jets + axis * samples + sample;
    own[0] = factor * jet.value;
    own[axes * samples] = factor * scale * jet.slope;
    own[2 * axes * samples] = factor * scale * scale * jet.bend;
  }
};

/// Those planes times their seeds, summed into the first.
struct SeedLines {
  using Element = double;
  double* jets;
  const double* value_seeds;
  const double* slope_seeds;  ///< A row for each axis.
  Index slope_stride;
  const double* bend_seeds;
  Index axes;
  Index samples;

  template <class L>
  ERGOMF_KERNEL void operator()(L at, Index axis, Index sample) const {
    double* own = jets + axis * samples + sample;
    auto sum = at.load(own) * at.load(value_seeds + sample);
    if (slope_seeds != nullptr)
      sum += at.load(own + axes * samples) * at.load(slope_seeds + axis * slope_stride + sample);
    if (bend_seeds != nullptr) sum += at.load(own + 2 * axes * samples) * at.load(bend_seeds + sample);
    at.store(own, sum);
  }
};

/// A sparse matrix for each sample, times a dense one: to[row][sample][unit] = Σ_k table[sources[k]][sample] ·
/// from[places[k]][sample][unit], over the row's entries k. A kernel's row is a run of samples of one such row.
template <class T>
struct MixRows {
  using Element = T;
  static constexpr Index run = 4;

  struct Strides {
    Index row, sample;
  };
  T* to;
  Strides to_strides;
  const T* from;
  Strides from_strides;
  const double* table;
  Index stride;
  const Index* starts;
  const Index* sources;
  const Index* places;
  Index rows, samples;

  template <class L>
  ERGOMF_KERNEL void operator()(L at, Index number, Index unit) const {
    const Index row = static_cast<unsigned>(number) % static_cast<unsigned>(rows);
    const Index first = run * (static_cast<unsigned>(number) / static_cast<unsigned>(rows));
    // A short run repeats its last sample.
    Index own[run];
    typename L::Value sums[run];
    for (Index s = 0; s < run; ++s) {
      own[s] = first + s < samples ? first + s : samples - 1;
      sums[s] = L::splat(0);
    }
    for (Index k = starts[row]; k < starts[row + 1]; ++k) {
      const double* entries = table + sources[k] * stride;
      const T* dense = from + places[k] * from_strides.row + unit;
      for (Index s = 0; s < run; ++s)
        sums[s] += static_cast<T>(entries[own[s]]) * at.load(dense + own[s] * from_strides.sample);
    }
    for (Index s = 0; s < run; ++s) at.store(to + row * to_strides.row + own[s] * to_strides.sample + unit, sums[s]);
  }
};

}  // namespace ergomf
