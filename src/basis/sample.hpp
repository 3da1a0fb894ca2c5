#pragma once

#include <vector>

#include "model/model.hpp"
#include "support/statistics.hpp"

namespace ergomf {

/// Points of the population, by which the terms of a basis get their centres and scales.
class Sample {
 public:
  /// They lie one after another.
  Sample(std::vector<double> points, Index dimension) : points_(std::move(points)), dimension_(dimension) {}

  Index size() const { return length(points_) / dimension_; }
  double operator()(Index point, Index axis) const { return points_[point * dimension_ + axis]; }

  /// Of some functions of x that are alike, pooled and in ascending order. A few hundred are enough. The
  /// points are first multiplied by `stretch`.
  std::vector<double> values(const Exprs& alike, double stretch = 1) const;
  /// The largest of those in size.
  double largest(const Exprs& alike, double stretch = 1) const;
  /// Their mean and standard deviation. That is 1 where they do not vary.
  Estimate scale(const Exprs& alike) const;
  /// The functions, less that mean and over that deviation.
  Exprs standardised(Exprs alike) const;

 private:
  std::vector<double> points_;
  Index dimension_;
};

}  // namespace ergomf
