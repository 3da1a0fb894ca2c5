#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "model/model.hpp"
#include "reference/grid.hpp"

namespace ergomf::reference {

/// The effective kernel on a whole grid.
class GridKernel {
 public:
  virtual ~GridKernel() = default;
  /// Σ k(x, z) mass(z) over the cells z, at every node x.
  virtual std::vector<double> apply(const std::vector<double>& masses) = 0;
  /// How far the kernel's values may be off.
  virtual double error() const { return 0; }
};

/// The effective kernel on a domain.
class Kernel {
 public:
  Kernel(const Model& model, const Domain& domain);

  /// By FFT if the kernel depends on x − z alone and the cells are even. Else as a sum of products, and if that takes
  /// too many, by FFT on even cells or as a full matrix. Null without a kernel.
  std::unique_ptr<GridKernel> on(const Grid& grid, const Ranks& ranks) const;

 private:
  Model model_;
  HostFunction function_;
  /// Of k as a function of x − z, if it is one.
  std::optional<Survey> offsets_;
  /// Whether it is periodic in that, along each axis.
  std::array<bool, 3> wraps_{};
};

}  // namespace ergomf::reference
