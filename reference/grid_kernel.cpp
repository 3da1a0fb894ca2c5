#include "reference/grid_kernel.hpp"

#include <fftw3.h>

#include <algorithm>
#include <complex>
#include <numeric>

#include "expression/tape.hpp"
#include "support/host_random.hpp"

namespace ergomf::reference {
namespace {

using Values = std::vector<double>;

Index largest(const Values& values) {
  const auto smaller = [](double a, double b) { return std::abs(a) < std::abs(b); };
  return std::max_element(values.begin(), values.end(), smaller) - values.begin();
}

/// The rows and columns of the kernel's matrix, on demand.
class Entries {
 public:
  Entries(const Model& model, const PeriodicGrid& grid) : grid_(grid), function_(compile(model.copy())) {}

  Values row(Index node) const { return line(node, 0); }
  Values column(Index node) const { return line(node, 1); }

  bool is_convolution() const {
    const Values first = column(0);
    HostRandom random(1);
    for (int trial = 0; trial < 6; ++trial) {
      const Index z = 1 + random.below(grid_.nodes() - 1);
      const Values other = column(z);
      for (Index x = 0; x < grid_.nodes(); ++x) {
        Index difference = 0;
        for (Index unit = 1; unit < grid_.nodes(); unit *= grid_.size) {
          difference += unit * wrap(x / unit - z / unit, grid_.size);
        }
        if (!(std::abs(other[x] - first[difference]) <= 1e-12 * std::abs(first[largest(first)]))) return false;
      }
    }
    return true;
  }

 private:
  static HostFunction compile(const Model& model) {
    Exprs inputs = model.x();
    append(inputs, model.z());
    return {{model.effective_kernel()}, inputs};
  }

  Values line(Index node, Index fixed) const {
    const Index d = grid_.dimension;
    Values pairs(2 * d * grid_.nodes());
    for (Index i = 0; i < grid_.nodes(); ++i) {
      grid_.locate(node, &pairs[(2 * i + fixed) * d]);
      grid_.locate(i, &pairs[(2 * i + 1 - fixed) * d]);
    }
    return function_(pairs);
  }

  PeriodicGrid grid_;
  HostFunction function_;
};

class Convolution final : public GridKernel {
 public:
  Convolution(const Values& column, const PeriodicGrid& grid)
      : values_(grid.nodes()), modes_(grid.nodes() / grid.size * (grid.size / 2 + 1)) {
    const std::vector<int> sizes(grid.dimension, static_cast<int>(grid.size));
    auto* modes = reinterpret_cast<fftw_complex*>(modes_.data());
    const auto rank = static_cast<int>(grid.dimension);
    forward_.reset(fftw_plan_dft_r2c(rank, sizes.data(), values_.data(), modes, FFTW_ESTIMATE));
    backward_.reset(fftw_plan_dft_c2r(rank, sizes.data(), modes, values_.data(), FFTW_ESTIMATE));
    transform(column);
    factors_ = modes_;
    for (std::complex<double>& factor : factors_) factor /= std::pow(static_cast<double>(grid.nodes()), 2);
  }

  Values apply(const Values& n) override {
    transform(n);
    for (Index k = 0; k < length(modes_); ++k) modes_[k] *= factors_[k];
    fftw_execute(backward_.get());
    return values_;
  }

 private:
  using Plan = std::unique_ptr<std::remove_pointer_t<fftw_plan>, void (*)(fftw_plan)>;

  void transform(const Values& values) {
    std::copy(values.begin(), values.end(), values_.begin());
    fftw_execute(forward_.get());
  }

  Values values_;
  std::vector<std::complex<double>> modes_, factors_;
  Plan forward_{nullptr, fftw_destroy_plan};
  Plan backward_{nullptr, fftw_destroy_plan};
};

/// k ≈ Σ left_a(x) right_a(z). Each term removes the largest entry of a random row's remainder.
class SumOfProducts final : public GridKernel {
 public:
  SumOfProducts(const Entries& entries, Index nodes) {
    constexpr Index enough_clean_rows = 24;
    const Index most = std::min<Index>(600, 40'000'000 / nodes);
    HostRandom random(2);
    double size = 0;
    for (Index clean = 0; clean < enough_clean_rows;) {
      const Values probe = remainder(entries, random.below(nodes), true);
      const Index z = largest(probe);
      size = std::max(size, std::abs(probe[z]));
      if (std::abs(probe[z]) <= 1e-12 * size || length(left_) == most) {
        error_ = std::max(error_, std::abs(probe[z]));
        ++clean;
        continue;
      }
      clean = 0;
      Values column = remainder(entries, z, false);
      const Index x = largest(column);
      right_.push_back(remainder(entries, x, true));
      for (double& value : right_.back()) value /= column[x];
      left_.push_back(std::move(column));
    }
  }

  Values apply(const Values& n) override {
    Values result(n.size(), 0);
    for (Index a = 0; a < length(left_); ++a) {
      const double mean =
          std::inner_product(n.begin(), n.end(), right_[a].begin(), 0.0) / static_cast<double>(n.size());
      for (Index i = 0; i < length(n); ++i) result[i] += mean * left_[a][i];
    }
    return result;
  }

  double error() const override { return error_; }

 private:
  Values remainder(const Entries& entries, Index node, bool of_row) const {
    Values rest = of_row ? entries.row(node) : entries.column(node);
    for (Index a = 0; a < length(left_); ++a) {
      const double factor = (of_row ? left_ : right_)[a][node];
      const Values& term = (of_row ? right_ : left_)[a];
      for (Index i = 0; i < length(rest); ++i) rest[i] -= factor * term[i];
    }
    return rest;
  }

  std::vector<Values> left_, right_;
  double error_ = 0;
};

}  // namespace

std::unique_ptr<GridKernel> make_grid_kernel(const Model& model, const PeriodicGrid& grid) {
  if (model.kernel.is_zero()) return nullptr;
  const Entries entries(model, grid);
  if (entries.is_convolution()) return std::make_unique<Convolution>(entries.column(0), grid);
  return std::make_unique<SumOfProducts>(entries, grid.nodes());
}

}  // namespace ergomf::reference
