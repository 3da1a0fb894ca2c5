#pragma once

#include <cmath>
#include <span>
#include <vector>

#include "support/index.hpp"

namespace ergomf {

struct Estimate {
  double value = 0;
  double error = 0;
};

/// Standard errors count so much more, as they are estimates themselves.
constexpr double margin_of_standard_errors = 1.25;
/// In standard errors: an effect that is not noise.
constexpr double beyond_doubt = 3;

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

/// The part of a difference that its noise cannot explain.
inline double beyond_noise(double difference, double error) { return worst(std::abs(difference) - error, 0); }

}  // namespace ergomf
