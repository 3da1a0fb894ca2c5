#include "reference/grid_kernel.hpp"

#include <fftw3.h>

#include <algorithm>
#include <complex>
#include <numeric>

#include "expression/calculus.hpp"
#include "support/host_random.hpp"

namespace ergomf::reference {
namespace {

using Values = std::vector<double>;

/// Of a stored matrix, or of the factors of a sum of products.
constexpr Index most_entries = 40'000'000;

Index largest(const Values& values) {
  const auto smaller = [](double a, double b) { return std::abs(a) < std::abs(b); };
  return std::max_element(values.begin(), values.end(), smaller) - values.begin();
}

/// The rows and columns of the kernel's matrix, on demand.
class Entries {
 public:
  Entries(const HostFunction& function, const Grid& grid)
      : function_(function), dimension_(grid.dimension()), points_(grid.points()) {}

  Index nodes() const { return length(points_) / dimension_; }
  Values line(Index node, bool is_row) const {
    const Index d = dimension_;
    Values pairs(2 * points_.size());
    for (Index i = 0; i < nodes(); ++i) {
      std::copy_n(&points_[node * d], d, &pairs[(2 * i + (is_row ? 0 : 1)) * d]);
      std::copy_n(&points_[i * d], d, &pairs[(2 * i + (is_row ? 1 : 0)) * d]);
    }
    return function_(pairs);
  }

 private:
  const HostFunction& function_;
  Index dimension_;
  Values points_;
};

/// With the kernel's mean over each cell. An axis along which it does not wrap round is padded with as many zeros.
class Convolution final : public GridKernel {
 public:
  Convolution(const Survey& offsets, const std::array<bool, 3>& wraps, const Grid& grid, const Ranks& ranks) {
    const Index d = grid.dimension();
    const Index size = grid.size(0);
    std::array<Index, 3> padded{1, 1, 1};
    Faces faces(d);
    for (Index j = 0; j < d; ++j) {
      padded[j] = wraps[j] ? size : 2 * size;
      // The first cell is that of the offset −size, or 0: no pair of nodes has the former.
      for (Index i = size - padded[j]; i <= size; ++i)
        faces[j].push_back((static_cast<double>(i) - 0.5) * grid.axes[j].axis.length() / static_cast<double>(size));
    }
    for (Index node = 0; node < grid.nodes(); ++node) {
      Index from = 0;
      Index to = 0;
      for (Index j = d - 1; j >= 0; --j) {
        from = from * padded[j] + grid.index_along(j, node);
        to = to * padded[j] + grid.index_along(j, node) + padded[j] - size;
      }
      places_.emplace_back(from, to);
    }
    values_.resize(padded[0] * padded[1] * padded[2]);
    modes_.resize(length(values_) / padded[0] * (padded[0] / 2 + 1));
    const std::vector<int> sizes(padded.rend() - d, padded.rend());
    auto* modes = reinterpret_cast<fftw_complex*>(modes_.data());
    forward_.reset(fftw_plan_dft_r2c(static_cast<int>(d), sizes.data(), values_.data(), modes, FFTW_ESTIMATE));
    backward_.reset(fftw_plan_dft_c2r(static_cast<int>(d), sizes.data(), modes, values_.data(), FFTW_ESTIMATE));
    const Values means = offsets.average(faces, ranks).values;
    std::copy(means.begin(), means.end(), values_.begin());
    fftw_execute(forward_.get());
    factors_ = modes_;
    for (std::complex<double>& factor : factors_) factor /= static_cast<double>(values_.size());
    error_ = offsets.error() * std::abs(means[largest(means)]);
  }

  Values apply(const Values& masses) override {
    std::fill(values_.begin(), values_.end(), 0);
    for (Index node = 0; node < length(masses); ++node) values_[places_[node].first] = masses[node];
    fftw_execute(forward_.get());
    for (Index k = 0; k < length(modes_); ++k) modes_[k] *= factors_[k];
    fftw_execute(backward_.get());
    Values result(masses.size());
    for (Index node = 0; node < length(masses); ++node) result[node] = values_[places_[node].second];
    return result;
  }

  double error() const override { return error_; }

 private:
  using Plan = std::unique_ptr<std::remove_pointer_t<fftw_plan>, void (*)(fftw_plan)>;

  /// Where each node's mass goes in the padded array, and where its result comes from.
  std::vector<std::pair<Index, Index>> places_;
  Values values_;
  std::vector<std::complex<double>> modes_, factors_;
  Plan forward_{nullptr, fftw_destroy_plan};
  Plan backward_{nullptr, fftw_destroy_plan};
  double error_ = 0;
};

/// Shares each cell's mass among the even cells that it overlaps, convolves there, and interpolates back.
class RemappedConvolution final : public GridKernel {
 public:
  RemappedConvolution(const Survey& offsets, const std::array<bool, 3>& wraps, const Grid& grid, const Ranks& ranks)
      : grid_(grid), even_(even_grid(grid)), convolution_(offsets, wraps, even_, ranks) {}

  Values apply(const Values& masses) override {
    Values moved = masses;
    for (Index j = 0; j < grid_.dimension(); ++j) moved = remap(moved, j);
    return even_.resample(convolution_.apply(moved), grid_, 4);
  }

  double error() const override { return convolution_.error(); }

 private:
  static Grid even_grid(Grid grid) {
    const Index size = grid.size(0) * std::array{8, 2, 1}[grid.dimension() - 1];
    for (Index j = 0; j < grid.dimension(); ++j) {
      GridAxis& along = grid.axes[j];
      const auto at = [&](double cells) { return along.axis.from_unit(cells / static_cast<double>(size)); };
      along.breaks = {along.axis.lower, along.axis.upper};
      along.nodes.clear();
      grid.faces[j] = {along.axis.lower};
      for (Index i = 1; i <= size; ++i) {
        along.nodes.push_back(at(static_cast<double>(i) - 0.5));
        grid.faces[j].push_back(at(static_cast<double>(i)));
      }
    }
    return grid;
  }

  Values remap(const Values& masses, Index axis) const {
    const Index inner = even_.stride(axis);
    const Index outer = length(masses) / (inner * grid_.size(axis));
    const Values& from = grid_.faces[axis];
    const Values& to = even_.faces[axis];
    Values moved(outer * even_.size(axis) * inner, 0);
    for (Index a = 0, b = 0; a < grid_.size(axis) && b < even_.size(axis); ++(from[a + 1] < to[b + 1] ? a : b)) {
      const double share = (std::min(from[a + 1], to[b + 1]) - std::max(from[a], to[b])) / grid_.width(axis, a);
      for (Index plane = 0; plane < outer; ++plane) {
        for (Index k = 0; k < inner; ++k)
          moved[(plane * even_.size(axis) + b) * inner + k] +=
              share * masses[(plane * grid_.size(axis) + a) * inner + k];
      }
    }
    return moved;
  }

  Grid grid_, even_;
  Convolution convolution_;
};

/// k ≈ Σ left_a(x) right_a(z). Each term removes the largest entry of a random row's remainder.
class SumOfProducts final : public GridKernel {
 public:
  SumOfProducts(const Entries& entries, Index most) {
    constexpr Index enough_clean_rows = 24;
    HostRandom random(2);
    double size = 0;
    for (Index clean = 0; clean < enough_clean_rows;) {
      const Values probe = remainder(entries, random.below(entries.nodes()), true);
      const Index z = largest(probe);
      size = std::max(size, std::abs(probe[z]));
      if (std::abs(probe[z]) <= 1e-12 * size || length(left_) >= most) {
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
    is_exact_ = error_ <= 1e-9 * size;
  }

  Values apply(const Values& masses) override {
    Values result(masses.size(), 0);
    for (Index a = 0; a < length(left_); ++a) {
      const double mean = std::inner_product(masses.begin(), masses.end(), right_[a].begin(), 0.0);
      for (Index i = 0; i < length(masses); ++i) result[i] += mean * left_[a][i];
    }
    return result;
  }

  double error() const override { return error_; }
  bool is_exact() const { return is_exact_; }

 private:
  Values remainder(const Entries& entries, Index node, bool of_row) const {
    Values rest = entries.line(node, of_row);
    for (Index a = 0; a < length(left_); ++a) {
      const double factor = (of_row ? left_ : right_)[a][node];
      const Values& term = (of_row ? right_ : left_)[a];
      for (Index i = 0; i < length(rest); ++i) rest[i] -= factor * term[i];
    }
    return rest;
  }

  std::vector<Values> left_, right_;
  double error_ = 0;
  bool is_exact_ = false;
};

class FullMatrix final : public GridKernel {
 public:
  explicit FullMatrix(const Entries& entries) {
    for (Index node = 0; node < entries.nodes(); ++node) rows_.push_back(entries.line(node, true));
  }

  Values apply(const Values& masses) override {
    Values result;
    for (const Values& row : rows_)
      result.push_back(std::transform_reduce(row.begin(), row.end(), masses.begin(), 0.0));
    return result;
  }

 private:
  std::vector<Values> rows_;
};

HostFunction compile(const Model& model) {
  Exprs inputs = model.x();
  append(inputs, model.z());
  return {{model.effective_kernel()}, inputs};
}

/// Whether the kernel is the same after `move` at many pairs of points, far apart and ever closer.
bool is_invariant(const HostFunction& kernel, const Domain& domain, FunctionRef<void(double*)> move) {
  constexpr Index pairs = 20'000;
  const Index d = domain.dimension();
  HostRandom random(1);
  Values points = random.uniforms(pairs * 2 * d, 0, 1);
  for (Index i = 0; i < pairs / 2 * 2 * d; ++i) {
    if (i % (2 * d) >= d) points[i] = std::lerp(points[i - d], points[i], std::pow(0.5, i / (2 * d) % 20));
  }
  domain.from_unit(points);
  const Values before = kernel(points);
  for (Index i = 0; i < pairs; ++i) move(&points[i * 2 * d]);
  const double allowed = 1e-9 * std::abs(before[largest(before)]);
  return std::ranges::equal(before, kernel(points), [&](double a, double b) { return std::abs(a - b) <= allowed; });
}

}  // namespace

Kernel::Kernel(const Model& model, const Domain& domain) : model_(model.copy()), function_(compile(model_)) {
  const Index d = model.dimension;
  const auto to_origin = [&](double* pair) {
    for (Index j = 0; j < d; ++j) pair[j] -= std::exchange(pair[d + j], 0);
  };
  if (model.kernel.is_zero() || !is_invariant(function_, domain, to_origin)) return;
  std::vector<Axis> axes;
  for (Index j = 0; j < d; ++j) {
    const double period = domain[j].length();
    wraps_[j] = domain[j].is_periodic() && is_invariant(function_, domain, [&](double* pair) { pair[j] += period; });
    axes.push_back({Axis::Kind::box, wraps_[j] ? -period / 4 : -period, period});
  }
  const Exprs origin(d, model_.graph().constant(0));
  offsets_.emplace(Exprs{substitute(model_.effective_kernel(), paired(model_.z(), origin))}, Domain(axes));
}

std::unique_ptr<GridKernel> Kernel::on(const Grid& grid, const Ranks& ranks) const {
  if (model_.kernel.is_zero()) return nullptr;
  if (offsets_ && grid.is_uniform()) return std::make_unique<Convolution>(*offsets_, wraps_, grid, ranks);
  const Entries entries(function_, grid);
  const bool fits = grid.nodes() * grid.nodes() <= most_entries;
  // Where there is another way, it is faster than many products. They must be far fewer than the nodes, or else they
  // only repeat the values of a kernel that the grid may not resolve.
  const Index most = offsets_ ? std::min<Index>(grid.nodes() / 4, 64) : fits ? 64 : 600;
  auto products = std::make_unique<SumOfProducts>(entries, std::min(most, most_entries / grid.nodes()));
  if (products->is_exact() || (!offsets_ && !fits)) return products;
  if (offsets_) return std::make_unique<RemappedConvolution>(*offsets_, wraps_, grid, ranks);
  return std::make_unique<FullMatrix>(entries);
}

}  // namespace ergomf::reference
