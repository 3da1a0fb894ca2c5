#pragma once

#include "kernels/kernel.hpp"

namespace ergomf {

/// A quantity along some chains: a row for each move, and a column for each chain.
struct ChainValues {
  const double* values;
  Index moves;
  Index chains;
  double mean;
};

/// Each chain's autocovariance. A row is a lag, counted from the first.
struct Autocovariances {
  using Element = double;
  ChainValues in;
  Index first_lag;
  double* out;

  template <class L>
  ERGOMF_KERNEL void operator()(L at, Index row, Index chain) const {
    const Index lag = first_lag + row;
    auto sum = L::splat(0);
    for (Index move = lag; move < in.moves; ++move) {
      sum += (at.load(in.values + move * in.chains + chain) - in.mean) *
             (at.load(in.values + (move - lag) * in.chains + chain) - in.mean);
    }
    at.store(out + row * in.chains + chain, sum / static_cast<double>(in.moves - lag));
  }
};

/// With S = −factor·Σ (value − mean) over a window of moves: each chain's sums of S and of e^S − 1 over all its
/// windows.
struct WindowWeights {
  ChainValues in;
  double factor;
  Index span;
  double* out;

  ERGOMF_KERNEL void operator()(Index /*row*/, Index chain) const {
    double window = 0;
    double sums = 0;
    double weights = 0;
    for (Index move = 0; move < in.moves; ++move) {
      const double leaving = move < span ? in.mean : in.values[(move - span) * in.chains + chain];
      window -= factor * (in.values[move * in.chains + chain] - leaving);
      if (move + 1 < span) continue;
      sums += window;
      weights += std::expm1(window);
    }
    out[chain] = sums;
    out[in.chains + chain] = weights;
  }
};

}  // namespace ergomf
