#pragma once

#include <algorithm>

#include "kernels/array_kernels.hpp"
#include "loss/jacobian.hpp"

namespace ergomf {

/// This rank's rows of J, a block of parameters at a time. A single block is kept, and several are computed again
/// whenever they are needed again.
class JacobianBlocks {
 public:
  /// A block takes at most `bytes` on any rank. The time to compute them is added to `seconds`.
  JacobianBlocks(Jacobian& jacobian, const Ansatz& ansatz, Index batch, double bytes, double& seconds)
      : jacobian_(jacobian),
        device_(ansatz.device()),
        seconds_(seconds),
        count_(ansatz.parameter_count()),
        rows_(jacobian.equations() * device_.ranks().shard_size(batch)),
        most_rows_(jacobian.equations() * round_up(batch, device_.ranks().size()) / device_.ranks().size()),
        width_(static_cast<Index>(
            std::clamp(bytes / 8 / static_cast<double>(most_rows_), 1.0, static_cast<double>(count_)))),
        block_(device_),
        residuals_(device_) {}

  Index rows() const { return rows_; }
  /// On any rank.
  Index most_rows() const { return most_rows_; }
  Index parameters() const { return count_; }
  Index width() const { return width_; }
  bool is_whole() const { return width_ == count_; }
  /// Of a block, on the rank with the most rows.
  double bytes() const { return 8 * static_cast<double>(most_rows_ * width_); }

  /// Those of the objective's last evaluation. Take them before the blocks of that evaluation.
  const double* take_residuals() {
    add_time(device_, seconds_, [&] { jacobian_.residuals(residuals_.reserve(rows_ + 1)); });
    return residuals_.data();
  }
  void forget() { is_held_ = false; }

  /// Calls work(parameters, block) on each in turn. A block has no padding.
  template <class Work>
  void on_each(const Work& work) {
    for (Index first = 0; first < count_; first += width_) {
      const Range some{first, std::min(count_, first + width_)};
      if (!is_held_)
        add_time(device_, seconds_, [&] { jacobian_.compute(some, block_.reserve((rows_ + 1) * width_)); });
      work(some, static_cast<const double*>(block_.data()));
    }
    is_held_ = is_whole();
  }

  /// A block's part of this rank's term of out = Jᵀv.
  void combine_rows(const double* v, Range some, const double* block, double* out) const {
    const Index width = some.size();
    device_.for_each({1, width}, Fill<double>{out + some.begin, 0});
    device_.multiply(Product<double>{
        1, width, rows_, {v, std::max<Index>(rows_, 1)}, {block, width}, {out + some.begin, width}, true});
  }

  /// out = Jᵀv, over all ranks.
  void multiply_transposed(const double* v, double* out) {
    on_each([&](Range some, const double* block) { combine_rows(v, some, block, out); });
    device_.all_reduce(out, count_);
  }

  /// out = J v, for this rank's rows.
  void multiply(const double* v, double* out) {
    on_each([&](Range some, const double* block) {
      device_.multiply(
          Product<double>{rows_, 1, some.size(), {block, some.size()}, {v + some.begin, 1}, {out, 1}, some.begin > 0});
    });
  }

 private:
  Jacobian& jacobian_;
  Device& device_;
  double& seconds_;
  Index count_;
  Index rows_;
  Index most_rows_;
  Index width_;
  bool is_held_ = false;
  Buffer<double> block_, residuals_;
};

}  // namespace ergomf
