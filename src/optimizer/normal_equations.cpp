#include "optimizer/normal_equations.hpp"

#include <algorithm>

#include "kernels/array_kernels.hpp"
#include "kernels/update_kernels.hpp"
#include "support/stopwatch.hpp"

namespace ergomf {
namespace {

/// A positive semi-definite matrix, and solves with it under damping.
class DampedMatrix {
 public:
  DampedMatrix(Device& device, std::vector<double> weights)
      : device_(device),
        size_(length(weights)),
        host_weights_(std::move(weights)),
        weights_(device),
        matrix_(device),
        factor_(device),
        diagonal_(device) {}

  double* data() { return matrix_.reserve(size_ * size_); }
  double memory_bytes() const { return 16 * std::pow(static_cast<double>(size_), 2); }

  /// D = share·diag + floor·(the mean of the diagonal).
  bool solve(Damping damping, double share, double floor, double* right_side) {
    if (weights_.size() == 0) weights_.assign(host_weights_);
    double* diagonal = diagonal_.reserve(size_ + 1);
    device_.reduce_rows(Reduction::sum, {size_, 1}, data(), size_ + 1, diagonal);
    device_.reduce_rows(Reduction::sum, {1, size_}, diagonal, size_, diagonal + size_);
    const double mean = download_number(device_, diagonal + size_) / static_cast<double>(size_);
    device_.for_each({size_, size_}, Damp{factor_.reserve(size_ * size_), data(), weights_.data(), size_, damping.least,
                                          damping.usual, floor * mean, share});
    return device_.solve_positive(size_, factor_.data(), right_side);
  }

 private:
  Device& device_;
  Index size_;
  std::vector<double> host_weights_;
  Buffer<double> weights_, matrix_, factor_, diagonal_;
};

/// A series is linear in its coefficients. It takes all that it can of a step, and the hidden layers the rest.
std::vector<double> damping_weights(const Ansatz& ansatz) {
  std::vector<double> weights(ansatz.parameter_count(), 1);
  for (Index which = 0; which < ansatz.network_count(); ++which) {
    const Index coefficients = ansatz.network(which).parameter_count() - ansatz.network(which).hidden_parameters();
    std::fill_n(weights.begin() + ansatz.parameters_of(which).end - coefficients, coefficients, 1e-4);
  }
  return weights;
}

/// out = vᵀ·matrix.
void combine_rows(Device& device, const double* v, const double* matrix, Index rows, Index width, double* out) {
  device.for_each({1, width}, Fill<double>{out, 0});
  device.multiply(Product<double>{1, width, rows, {v, std::max<Index>(rows, 1)}, {matrix, width}, {out, width}, true});
}

/// Each rank forms JᵀJ of its own rows, and those are summed.
class ParameterSpace final : public NormalEquations {
 public:
  ParameterSpace(Jacobian& jacobian, const Ansatz& ansatz, Index rows)
      : jacobian_(jacobian),
        device_(ansatz.device()),
        count_(ansatz.parameter_count()),
        rows_(rows),
        normal_(device_, damping_weights(ansatz)),
        matrix_(device_),
        residuals_(device_) {}

  void linearise(double* gradient) override {
    {
      const ScopedTimer timer(derivative_seconds);
      jacobian_.residuals(residuals_.reserve(rows_ + 1));
      jacobian_.compute({0, count_}, matrix_.reserve((rows_ + 1) * count_));
    }
    // A rank without samples contributes its one spare row of zeros.
    device_.gram(count_, std::max<Index>(rows_, 1), {matrix_.data(), count_, true}, normal_.data(), false);
    combine_rows(device_, residuals_.data(), matrix_.data(), rows_, count_, gradient);
    device_.all_reduce(normal_.data(), count_ * count_);
    device_.all_reduce(gradient, count_);
  }

  bool project_residuals(double* gradient) override {
    jacobian_.residuals(residuals_.data());
    combine_rows(device_, residuals_.data(), matrix_.data(), rows_, count_, gradient);
    device_.all_reduce(gradient, count_);
    return true;
  }

  bool solve(Damping damping, const double* gradient, double* step, FunctionRef<void()> /*restore*/) override {
    device_.for_each({1, count_}, Copy<double, double>{step, gradient});
    return normal_.solve(damping, 1, 1e-2, step);
  }

  double memory_bytes() const override { return normal_.memory_bytes() + 16 * static_cast<double>(rows_ * count_); }

 private:
  Jacobian& jacobian_;
  Device& device_;
  Index count_;
  Index rows_;
  DampedMatrix normal_;
  Buffer<double> matrix_, residuals_;
};

/// δ = Jᵀ (J Jᵀ + μ D)⁻¹ r. J is taken a block of parameters at a time, and computed again when needed again.
class SampleSpace final : public NormalEquations {
 public:
  SampleSpace(Jacobian& jacobian, const Ansatz& ansatz, Index batch, double jacobian_bytes)
      : jacobian_(jacobian),
        device_(ansatz.device()),
        count_(ansatz.parameter_count()),
        rows_(jacobian.equations() * batch),
        width_(std::clamp<Index>(static_cast<Index>(jacobian_bytes / 8) / rows_, 1, count_)),
        normal_(device_, std::vector<double>(rows_, 1)),
        block_(device_),
        residuals_(device_),
        weights_(device_) {
    const Ranks& ranks = device_.ranks();
    const Index earlier = ranks.rank() * (batch / ranks.size()) + std::min(ranks.rank(), batch % ranks.size());
    first_row_ = jacobian.equations() * earlier;
  }

  void linearise(double* gradient) override {
    device_.for_each({1, rows_}, Fill<double>{residuals_.reserve(rows_), 0});
    jacobian_.residuals(residuals_.data() + first_row_);
    device_.all_reduce(residuals_.data(), rows_);
    const Ranks& ranks = device_.ranks();
    device_.for_each({1, rows_ * rows_}, Fill<double>{normal_.data(), 0});
    for (Index first = 0; first < count_; first += width_) {
      const Index width = load_block(first);
      device_.all_reduce(block_.data(), rows_ * width);
      const Range own{width * ranks.rank() / ranks.size(), width * (ranks.rank() + 1) / ranks.size()};
      if (own.size() > 0) device_.gram(rows_, own.size(), {block_.data() + own.begin, width}, normal_.data(), true);
      combine_rows(device_, residuals_.data(), block_.data(), rows_, width, gradient + first);
    }
    device_.all_reduce(normal_.data(), rows_ * rows_);
  }

  bool solve(Damping damping, const double* /*gradient*/, double* step, FunctionRef<void()> restore) override {
    device_.for_each({1, rows_}, Copy<double, double>{weights_.reserve(rows_), residuals_.data()});
    if (!normal_.solve(damping, 0, 1, weights_.data())) return false;
    if (width_ < count_) restore();
    for (Index first = 0; first < count_; first += width_) {
      const Index width = width_ < count_ ? load_block(first) : count_;
      combine_rows(device_, weights_.data() + first_row_, block_.data() + first_row_ * width, jacobian_.rows(), width,
                   step + first);
    }
    device_.all_reduce(step, count_);
    return true;
  }

  double memory_bytes() const override { return normal_.memory_bytes() + 16 * static_cast<double>(rows_ * width_); }

 private:
  /// This rank's rows of the block that starts at a parameter; the others are 0. Returns its width.
  Index load_block(Index first) {
    const ScopedTimer timer(derivative_seconds);
    const Index width = std::min(width_, count_ - first);
    block_.reserve(rows_ * width_);
    if (device_.ranks().size() > 1) device_.for_each({1, rows_ * width}, Fill<double>{block_.data(), 0});
    jacobian_.compute({first, first + width}, block_.data() + first_row_ * width);
    return width;
  }

  Jacobian& jacobian_;
  Device& device_;
  Index count_;
  Index rows_;
  Index width_;
  Index first_row_ = 0;
  DampedMatrix normal_;
  Buffer<double> block_, residuals_, weights_;
};

}  // namespace

std::unique_ptr<NormalEquations> make_normal_equations(Jacobian& jacobian, const Ansatz& ansatz, Index batch,
                                                       double jacobian_bytes) {
  if (jacobian.equations() * batch < ansatz.parameter_count()) {
    return std::make_unique<SampleSpace>(jacobian, ansatz, batch, jacobian_bytes);
  }
  return std::make_unique<ParameterSpace>(jacobian, ansatz,
                                          jacobian.equations() * ansatz.device().ranks().shard_size(batch));
}

}  // namespace ergomf
