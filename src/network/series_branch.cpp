// A trigonometric series with tied coefficients. It is always evaluated in double precision.
#include <algorithm>

#include "device/buffer.hpp"
#include "kernels/array_kernels.hpp"
#include "network/branch.hpp"
#include "network/coefficient_gradient.hpp"
#include "network/device_series.hpp"

namespace ergomf {
namespace {

class SeriesBranch final : public Branch {
 public:
  SeriesBranch(Device& device, const NetworkDesign& design, Layout& layout)
      : device_(device),
        alone_(design.is_series_alone()),
        count_(layout.add_block(design.series.classes(), 2, Block::Role::series).size()),
        waves_(device, design.series, design.domain),
        coefficients_(device, count_),
        gradients_(device, count_) {
    for (Index lane = 0; lane < device.lanes(); ++lane) per_sample_.emplace_back(device);
  }

  void set_parameters(const double* parameters) override {
    device_.for_each({1, count_}, Copy<double, double>{coefficients_.data(), parameters});
  }

  Index tile_samples(const JetRequest& /*request*/) override {
    // On a GPU, as many as there is room for each one's gradient.
    return device_.saturation() == 1 ? device_.lockstep()
                                     : round_up(1 + device_.tile_bytes() / 8 / count_, device_.lockstep());
  }

  void forward(const JetRequest& request, Range columns, Index lane) override {
    const JetRequest part = request.from_column(columns.begin);
    if (alone_)
      device_.for_each({part.layout.channels(), columns.size()}, Fill<double>{part.jets, 0, part.samples.stride});
    waves_.add_to(coefficients_.data(), part.samples, part.layout, columns.size(), lane, part.jets);
  }

  void backward(const JetRequest& request, Range columns, Index lane, const JacobianView* jacobian) override {
    const JetRequest part = request.from_column(columns.begin);
    const Index n = columns.size();
    double* each = per_sample_[lane].reserve(count_ * n);
    waves_.gradient(part.samples, part.layout, part.seeds, n, lane, each, n);
    if (part.direction_seeds != nullptr)
      waves_.add_direction_adjoint(coefficients_.data(), part.samples, part.seeds, n, lane, part.direction_seeds);
    gradients_.add(columns, lane, jacobian, each, n);
  }

  void collect_gradient(double* gradient) override { gradients_.collect(gradient); }

 private:
  Device& device_;
  bool alone_;
  Index count_;
  DeviceSeries waves_;
  Buffer<double> coefficients_;
  CoefficientGradient gradients_;
  std::vector<Buffer<double>> per_sample_;
};

}  // namespace

std::unique_ptr<Branch> make_series_branch(Device& device, const NetworkDesign& design, Layout& layout) {
  return std::make_unique<SeriesBranch>(device, design, layout);
}

}  // namespace ergomf
