// A trigonometric series with tied coefficients. It is always evaluated in double precision.
#include <algorithm>
#include <numbers>

#include "compute/array_kernels.hpp"
#include "compute/buffer.hpp"
#include "network/branch.hpp"
#include "network/series_kernels.hpp"

namespace ergomf {
namespace {

/// 1/|n|², so that every coefficient moves the Laplacian alike.
std::vector<double> class_scales(const SeriesDesign& series) {
  std::vector<double> scales;
  for (Index kind = 0; kind < series.classes(); ++kind) {
    const Index wave = series.class_starts[kind];
    double norm = 0;
    for (Index i = series.wave_starts[wave]; i < series.wave_starts[wave + 1]; ++i) {
      norm += std::pow(static_cast<double>(series.multiples[i]), 2);
    }
    scales.push_back(1 / norm);
  }
  return scales;
}

std::vector<double> angular_multiples(const NetworkDesign& design) {
  std::vector<double> multiples(design.series.multiples.begin(), design.series.multiples.end());
  for (double& multiple : multiples) multiple *= 2 * std::numbers::pi / design.period;
  return multiples;
}

class SeriesBranch final : public Branch {
 public:
  SeriesBranch(Device& device, const NetworkDesign& design, Layout& layout)
      : device_(device),
        count_(layout.add_block(design.series.classes(), 2, Block::Role::series).size()),
        class_starts_(device, design.series.class_starts),
        wave_starts_(device, design.series.wave_starts),
        coordinates_(device, design.series.coordinates),
        scales_(device, class_scales(design.series)),
        multiples_(device, angular_multiples(design)),
        coefficients_(device, count_),
        gradients_(device, 2 * count_ * device.lanes()),
        table_{class_starts_.data(), scales_.data(),    wave_starts_.data(),
               coordinates_.data(),  multiples_.data(), design.series.classes()} {
    for (Index lane = 0; lane < device.lanes(); ++lane) per_sample_.emplace_back(device);
  }

  void set_parameters(const double* parameters) override {
    device_.for_each({1, count_}, Copy<double, double>{coefficients_.data(), parameters});
  }

  Index tile_samples(const JetRequest& /*request*/) const override { return device_.lockstep(); }

  void forward(const JetRequest& request, Range columns, Index /*lane*/) override {
    const JetRequest part = request.from_column(columns.begin);
    device_.for_each({1, columns.size()},
                     AddSeries{table_, coefficients_.data(), part.samples, part.layout, part.jets});
  }

  void backward(const JetRequest& request, Range columns, Index lane, const JacobianView* jacobian) override {
    const JetRequest part = request.from_column(columns.begin);
    const Index n = columns.size();
    double* each = per_sample_[lane].reserve(count_ * n);
    device_.for_each({table_.classes, n}, SeriesGradient{table_, part.samples, part.layout, part.seeds, each, n});
    if (part.direction_seeds != nullptr) {
      device_.for_each(
          {1, n}, SeriesDirectionAdjoint{table_, coefficients_.data(), part.samples, part.seeds, part.direction_seeds});
    }
    if (jacobian != nullptr) {
      device_.for_each({n, jacobian->parameters.size()},
                       Transpose<double>{jacobian->rows + columns.begin * jacobian->stride,
                                         each + jacobian->parameters.begin * n, jacobian->stride, n, 1});
      return;
    }
    double* total = gradient_of(lane);
    device_.reduce_rows(Reduction::sum, {count_, n}, each, n, total + count_);
    device_.for_each({1, count_}, Copy<double, double>{total, total + count_, 0, 0, 1, 1});
  }

  void collect_gradient(double* gradient) override {
    for (Index lane = 0; lane < device_.lanes(); ++lane) {
      device_.for_each({1, count_}, Copy<double, double>{gradient, gradient_of(lane), 0, 0, 1, lane == 0 ? 0 : 1});
      device_.for_each({1, count_}, Fill<double>{gradient_of(lane), 0});
    }
  }

 private:
  /// The lane's running sum, and after it room for one tile's.
  double* gradient_of(Index lane) const { return gradients_.data() + 2 * count_ * lane; }

  Device& device_;
  Index count_;
  Buffer<Index> class_starts_, wave_starts_, coordinates_;
  Buffer<double> scales_, multiples_, coefficients_, gradients_;
  std::vector<Buffer<double>> per_sample_;
  SeriesTable table_;
};

}  // namespace

std::unique_ptr<Branch> make_series_branch(Device& device, const NetworkDesign& design, Layout& layout) {
  return std::make_unique<SeriesBranch>(device, design, layout);
}

}  // namespace ergomf
