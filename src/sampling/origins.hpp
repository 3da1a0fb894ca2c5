#pragma once

#include "domain/domain.hpp"
#include "support/matrix.hpp"

namespace ergomf {

/// Where walkers began, along the modes that they forget most slowly.
///
/// Let g(x) be what a walker's reading is expected to be, if it began at x. A first law that is wrong by as much as its
/// own size then moves the mean reading by the deviation of g. A regression on the origins finds that, to first order
/// in g, where the covariance of two readings would find its square.
class Origins {
 public:
  Origins() = default;
  /// From a row for each walker, at the beginning and after some moves.
  Origins(const Domain& domain, const RowMatrix& before, const RowMatrix& after);

  /// Each walker takes its parent's.
  void follow(std::span<const Index> parents);

  /// The covariance of the readings with each mode, and the square of its standard error.
  struct Overlaps {
    Vector values, variances;
    /// Of readings to which `weight` times those of `more` are added, at a later time.
    void add(double weight, const Overlaps& more);
    /// The deviation of g, as far as noise cannot explain it.
    double deviation() const;
    void exchange(const Exchange& with, const std::string& name);
  };
  Overlaps overlaps(const Vector& readings) const;

  Index modes() const { return modes_.cols(); }
  void exchange(const Exchange& with, const std::string& name, Index walkers);

 private:
  /// A column for each, with the mean 0 and the variance 1.
  RowMatrix modes_;
};

}  // namespace ergomf
