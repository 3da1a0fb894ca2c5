#pragma once

#include "device/buffer.hpp"
#include "kernels/chain_kernels.hpp"
#include "support/statistics.hpp"

namespace ergomf {

/// What some Markov chains say of one quantity.
struct ChainStatistics {
  /// The sum of its autocovariances, with half that at lag 0: their integral, in moves. It leaves out `stuck_variance`.
  Estimate autocovariance_integral;
  /// The part of its variance that did not decay while the chains ran, as far as that is beyond doubt.
  double stuck_variance = 0;
  double autocorrelation_time = 0;  ///< In moves; 1 for independent values.
  double split_r_hat = 1;           ///< Of Gelman and Rubin.
  Index window = 1;                 ///< The lags that were summed.
  double mean_square = 0;
};

/// One quantity along some chains. Each rank keeps its own chains' values on its device, and all take part in a query.
class ChainSeries {
 public:
  ChainSeries(Device& device, Index chains, Index most_moves);

  /// The values of this rank's chains after some more moves, one move after another, in device memory.
  void add(const double* row, Index moves = 1);

  /// Its error is from the spread between the chains.
  Estimate mean() const;
  ChainStatistics analyse() const;
  /// The rate at which log E exp(−factor·Σ (value − mean)) grows along the chains, for a move. `window` is a number of
  /// moves after which the values have forgotten their past.
  Estimate feynman_kac_rate(double factor, Index window) const;

 private:
  /// Of each of some rows of `work_`: the mean over all chains, and its standard error.
  std::vector<Estimate> over_chains(Index rows) const;
  /// Each chain's sum over some moves, into a row of `work_`.
  void sum_moves(Range moves, Index row) const;
  double* work(Index row) const { return work_.data() + row * columns_; }

  /// Enough to fill a GPU, and few enough that not many are computed in vain.
  static constexpr Index lags_at_once = 48;

  Device& device_;
  Index chains_;
  Index columns_;
  Index moves_ = 0;
  Buffer<double> values_, work_, totals_;
};

}  // namespace ergomf
