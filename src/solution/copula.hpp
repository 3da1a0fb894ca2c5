#pragma once

#include <Eigen/Cholesky>
#include <span>
#include <vector>

#include "domain/domain.hpp"

namespace ergomf {

/// A density of mass 1 that has a sample's histogram along each axis, and the correlations of its normal scores.
class GaussianCopula {
 public:
  /// A row for each point.
  GaussianCopula(const Domain& domain, const Eigen::MatrixXd& sample);

  double log_density(std::span<const double> point) const;

 private:
  struct Marginal {
    double score;
    double log_density;
  };
  Marginal marginal(Index axis, double x) const;

  Domain domain_;
  /// For each axis, the edges of bins of equal mass. Beyond an open end's last edge the density falls exponentially.
  std::vector<std::vector<double>> edges_;
  Eigen::LLT<Eigen::MatrixXd> correlation_;
};

}  // namespace ergomf
