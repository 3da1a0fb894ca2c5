#pragma once

#include <memory>
#include <vector>

#include "device/device.hpp"
#include "kernels/matrix_kernels.hpp"

namespace ergomf {

/// A sum of Gram matrices over all ranks, and solves with it under damping. Every rank makes each call.
class DampedMatrix {
 public:
  virtual ~DampedMatrix() = default;

  /// Adds A·Aᵀ, where A is size × inner and this rank's own. The `first` replaces the sum, and the `last` completes it.
  virtual void add_gram(Index inner, Matrix<const double> a, bool first, bool last) = 0;
  /// In place. Every rank gets the same solution, bit for bit, which is NaN if the matrix is not positive definite.
  virtual void solve(DiagonalShift shift, double* right_side) = 0;
  virtual double memory_bytes() const = 0;
};

/// With a weight for each row's damping. Making one neither allocates nor communicates.
std::unique_ptr<DampedMatrix> make_damped_matrix(Device& device, std::vector<double> weights);

/// Spread over the ranks, in host memory. Null in a build without ScaLAPACK.
std::unique_ptr<DampedMatrix> make_block_cyclic_matrix(Device& device, const std::vector<double>& weights);

}  // namespace ergomf
