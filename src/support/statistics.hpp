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
