#pragma once

#include <span>
#include <vector>

#include "support/index.hpp"

namespace ergomf {

struct Estimate {
  double value = 0;
  double error = 0;
};

/// The mean and its standard error, from independent values.
Estimate mean_of(std::span<const double> values);

/// The mean of a time series. Its error allows for autocorrelation, by Geyer's initial positive sequence.
Estimate mean_of_series(std::span<const double> values);

/// What some Markov chains say of one quantity.
struct ChainStatistics {
  /// The sum of its autocovariances, with half that at lag 0: their integral, in moves. It leaves out `stuck_variance`.
  Estimate autocovariance_integral;
  /// The part of its variance that did not decay while the chains ran, as far as that is beyond doubt.
  double stuck_variance = 0;
  double autocorrelation_time = 0;  ///< In moves; 1 for independent values.
  double split_r_hat = 1;           ///< Of Gelman and Rubin.
  Index window = 1;                 ///< The lags that were summed.
};

/// From the values of all chains at each move in turn.
ChainStatistics analyse_chains(std::span<const double> values, Index chains);

/// The rate at which log E exp(−factor·Σ (value − mean)) grows along the chains, for a move. `window` is a number of
/// moves after which the values have forgotten their past.
Estimate feynman_kac_rate(std::span<const double> values, Index chains, double factor, Index window);

/// P_n(x) and its derivative, for |x| < 1.
std::pair<double, double> legendre(int n, double x);

struct QuadratureNode {
  double point;
  double weight;
};

/// The Gauss-Legendre rule on [0, 1], in ascending order.
std::vector<QuadratureNode> gauss_legendre(int count);

/// The larger of two numbers, and NaN if either is.
inline double worst(double a, double b) { return a >= b || a != a ? a : b; }

}  // namespace ergomf
