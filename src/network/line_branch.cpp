// Tabulated functions of one coordinate each. A line's amplitude is its only parameter.
#include "device/partial_sums.hpp"
#include "network/branch.hpp"
#include "network/coefficient_gradient.hpp"
#include "network/row_lists.hpp"

namespace ergomf {
namespace {

std::vector<std::vector<Index>> axes_of_lines(const LineDesign& design) {
  std::vector<std::vector<Index>> axes(design.lines());
  for (Index j = 0; j < length(design.line_of_axis); ++j) axes[design.line_of_axis[j]].push_back(j);
  return axes;
}

class LineBranch final : public Branch {
 public:
  LineBranch(Device& device, const LineDesign& design, Layout& layout)
      : device_(device),
        axes_(length(design.line_of_axis)),
        count_(layout.add_block(design.lines(), 1, Block::Role::amplitude).size()),
        starts_(device, design.starts),
        line_of_axis_(device, design.line_of_axis),
        nodes_(device, design.nodes),
        values_(device, design.values),
        slopes_(device, design.slopes),
        frame_(device, design.frame),
        amplitudes_(device, count_),
        members_(device, axes_of_lines(design)),
        gradients_(device, count_) {
    for (Index lane = 0; lane < device.lanes(); ++lane) scratch_.emplace_back(device);
  }

  void set_parameters(const double* parameters) override {
    device_.for_each({1, count_}, Copy<double, double>{amplitudes_.data(), parameters});
  }

  Index tile_samples(const JetRequest& /*request*/) override {
    return round_up(1 + device_.tile_bytes() / (8 * planes * axes_), device_.lockstep());
  }

  void forward(const JetRequest& request, Range columns, Index lane) override {
    for (Index first = columns.begin; first < columns.end; first += tile_samples(request)) {
      const Index n = std::min(tile_samples(request), columns.end - first);
      const JetRequest part = request.from_column(first);
      const Index stride = part.samples.stride;
      double* jets = look_up(part, n, lane, amplitudes_.data());
      sum_parts(device_, jets, axes_, {1, n}, part.jets, stride, true);
      if (part.layout.second != 0)
        sum_parts(device_, jets + 2 * axes_ * n, axes_, {1, n}, part.jets + part.layout.last() * stride, stride, true);
      if (part.layout.directions == 0) continue;
      if (frame_.size() == 0) {
        device_.for_each({axes_, n}, Copy<double, double>{part.jets + stride, jets + axes_ * n, stride, n, 1, 1});
      } else {
        device_.multiply(Product<double>{
            axes_, n, axes_, {frame_.data(), axes_, true}, {jets + axes_ * n, n}, {part.jets + stride, stride}, true});
      }
    }
  }

  void backward(const JetRequest& request, Range columns, Index lane, const JacobianView* jacobian) override {
    for (Index first = columns.begin; first < columns.end; first += tile_samples(request)) {
      const Index n = std::min(tile_samples(request), columns.end - first);
      const JetRequest part = request.from_column(first);
      const Index stride = part.samples.stride;
      double* jets = look_up(part, n, lane, nullptr);
      const Matrix<const double> slope_seeds =
          part.layout.directions == 0 ? Matrix<const double>{} : in_frame({part.seeds + stride, stride}, n, lane);
      const double* bend_seeds = part.layout.second == 0 ? nullptr : part.seeds + part.layout.last() * stride;
      device_.for_each({axes_, n},
                       SeedLines{jets, part.seeds, slope_seeds.data, slope_seeds.stride, bend_seeds, axes_, n});
      double* each = jets + axes_ * n;
      device_.for_each({count_, n}, members_.gather<double>(each, jets, n));
      gradients_.add({first, first + n}, lane, jacobian, each, n);
    }
  }

  void collect_gradient(double* gradient) override { gradients_.collect(gradient); }

 private:
  /// Three for the jets, and one for a vector in the frame.
  static constexpr Index planes = 4;

  Matrix<const double> in_frame(Matrix<const double> vectors, Index n, Index lane) {
    if (frame_.size() == 0) return vectors;
    double* turned = scratch_[lane].data() + (planes - 1) * axes_ * n;
    device_.multiply(Product<double>{axes_, n, axes_, {frame_.data(), axes_}, vectors, {turned, n}});
    return {turned, n};
  }

  double* look_up(const JetRequest& request, Index n, Index lane, const double* amplitudes) {
    const Samples& samples = request.samples;
    if (samples.directions != nullptr || (samples.scales != nullptr && frame_.size() > 0))
      throw std::logic_error("lines have jets along their own axes only");
    double* jets = scratch_[lane].reserve(planes * axes_ * n);
    const Matrix<const double> u = in_frame({samples.x, samples.stride}, n, lane);
    device_.for_each({axes_, n}, LookUpLines{{starts_.data(), nodes_.data(), values_.data(), slopes_.data()},
                                             line_of_axis_.data(),
                                             amplitudes,
                                             u.data,
                                             u.stride,
                                             samples.scales,
                                             samples.stride,
                                             jets,
                                             axes_,
                                             n});
    return jets;
  }

  Device& device_;
  Index axes_, count_;
  Buffer<Index> starts_, line_of_axis_;
  Buffer<double> nodes_, values_, slopes_, frame_, amplitudes_;
  RowLists members_;
  CoefficientGradient gradients_;
  std::vector<Buffer<double>> scratch_;
};

}  // namespace

std::unique_ptr<Branch> make_line_branch(Device& device, const NetworkDesign& design, Layout& layout) {
  return std::make_unique<LineBranch>(device, design.lines, layout);
}

}  // namespace ergomf
