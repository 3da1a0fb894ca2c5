#include "optimizer/damped_matrix.hpp"

#include <cmath>

#include "device/buffer.hpp"
#include "kernels/array_kernels.hpp"

namespace ergomf {
namespace {

/// The ranks sum their upper triangles, and the first one solves.
class WholeMatrix final : public DampedMatrix {
 public:
  WholeMatrix(Device& device, std::vector<double> weights)
      : device_(device),
        size_(length(weights)),
        host_weights_(std::move(weights)),
        weights_(device),
        matrix_(device),
        factor_(device),
        diagonal_(device) {}

  void add_gram(Index inner, Matrix<const double> a, bool first, bool last) override {
    double* matrix = matrix_.reserve(size_ * size_);
    if (inner > 0) device_.gram(size_, inner, a, matrix, !first);
    if (inner == 0 && first) device_.for_each({1, size_ * size_}, Fill<double>{matrix, 0});
    if (!last) return;
    const Index triangle = size_ * (size_ + 1) / 2;
    if (device_.ranks().size() == 1) return device_.count_message(triangle, 0);
    double* packed = factor_.reserve(size_ * size_);
    device_.for_each({size_, size_}, PackTriangle{matrix, packed, size_, 0});
    device_.all_reduce(packed, triangle);
    if (device_.ranks().is_root()) device_.for_each({size_, size_}, PackTriangle{matrix, packed, size_, 1});
  }

  void solve(DiagonalShift shift, double* right_side) override {
    if (device_.ranks().is_root()) {
      if (weights_.size() == 0) weights_.assign(host_weights_);
      double* diagonal = diagonal_.reserve(size_ + 1);
      device_.for_each({size_, 1}, Copy<double, double>{diagonal, matrix_.data(), 1, size_ + 1});
      device_.reduce_rows(Reduction::sum, {1, size_}, diagonal, size_, diagonal + size_);
      device_.for_each({size_, size_}, Damp{factor_.reserve(size_ * size_), matrix_.data(), weights_.data(),
                                            diagonal + size_, size_, shift});
    }
    device_.solve_on_root(size_, factor_.data(), right_side);
  }

  double memory_bytes() const override { return 16 * std::pow(static_cast<double>(size_), 2); }

 private:
  Device& device_;
  Index size_;
  std::vector<double> host_weights_;
  Buffer<double> weights_, matrix_, factor_, diagonal_;
};

}  // namespace

std::unique_ptr<DampedMatrix> make_damped_matrix(Device& device, std::vector<double> weights) {
  // A smaller one is factorised within a millisecond, which the messages of a shared factorisation would take too.
  constexpr Index least_spread_size = 384;
  if (device.spreads_solves() && length(weights) >= least_spread_size) {
    if (std::unique_ptr<DampedMatrix> spread = make_block_cyclic_matrix(device, weights)) return spread;
  }
  return std::make_unique<WholeMatrix>(device, std::move(weights));
}

}  // namespace ergomf
