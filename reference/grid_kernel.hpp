#pragma once

#include <memory>
#include <vector>

#include "model/model.hpp"
#include "solution/periodic_grid.hpp"

namespace ergomf::reference {

/// The effective kernel on a whole grid, without its matrix.
class GridKernel {
 public:
  virtual ~GridKernel() = default;
  /// The mean over the nodes z of k(x, z) n(z), at every node x.
  virtual std::vector<double> apply(const std::vector<double>& n) = 0;
  /// How far the kernel's values may be off.
  virtual double error() const { return 0; }
};

/// By FFT if the kernel depends on x − z alone, and otherwise as a sum of products. Null without a kernel.
std::unique_ptr<GridKernel> make_grid_kernel(const Model& model, const PeriodicGrid& grid);

}  // namespace ergomf::reference
