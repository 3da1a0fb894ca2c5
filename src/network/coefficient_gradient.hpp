#pragma once

#include "device/buffer.hpp"
#include "kernels/array_kernels.hpp"
#include "network/jet_request.hpp"

namespace ergomf {

/// Where a branch that is linear in its coefficients puts each sample's gradient: in a Jacobian, or in a lane's sum.
class CoefficientGradient {
 public:
  CoefficientGradient(Device& device, Index count)
      : device_(device), count_(count), sums_(device, 2 * count * device.lanes()) {}

  /// `each` has a row for each coefficient, and a column for each of the samples.
  void add(Range columns, Index lane, const JacobianView* jacobian, const double* each, Index stride) const {
    if (jacobian != nullptr) {
      return device_.for_each(
          {columns.size(), jacobian->parameters.size()},
          Transpose<double>{jacobian->rows + columns.begin * jacobian->stride,
                            each + jacobian->parameters.begin * stride, jacobian->stride, stride, 1});
    }
    double* total = sum_of(lane);
    device_.reduce_rows(Reduction::sum, {count_, columns.size()}, each, stride, total + count_);
    device_.for_each({1, count_}, Copy<double, double>{total, total + count_, 0, 0, 1, 1});
  }

  /// Writes the sum over the lanes, and clears it.
  void collect(double* gradient) const {
    for (Index lane = 0; lane < device_.lanes(); ++lane) {
      device_.for_each({1, count_}, Copy<double, double>{gradient, sum_of(lane), 0, 0, 1, lane == 0 ? 0 : 1});
      device_.for_each({1, count_}, Fill<double>{sum_of(lane), 0});
    }
  }

 private:
  /// The lane's running sum, and after it room for one tile's.
  double* sum_of(Index lane) const { return sums_.data() + 2 * count_ * lane; }

  Device& device_;
  Index count_;
  Buffer<double> sums_;
};

}  // namespace ergomf
