// Embedding → trunk → head, run over tiles of samples that stay in cache.
#include <algorithm>

#include "kernels/array_kernels.hpp"
#include "network/branch.hpp"
#include "network/family.hpp"

namespace ergomf {
namespace {

template <class T>
class HiddenBranch final : public Branch {
 public:
  HiddenBranch(Device& device, const NetworkDesign& design, const StageMakers<T>& make, Layout& layout)
      : device_(device),
        sine_(design.activation == Activation::sin),
        reverse_(sweeps_in_reverse(design)),
        embedding_(device, design, layout),
        trunk_(make.trunk(design, layout)),
        head_(make.head(device, design, layout)),
        layout_(layout),
        weights_(device),
        transposed_(device) {
    for (Index lane = 0; lane < device.lanes(); ++lane) lanes_.emplace_back(device);
  }

  void set_parameters(const double* parameters) override {
    const Index count = layout_.parameters();
    device_.for_each({1, count}, Copy<T, double>{weights_.reserve(count), parameters});
    transposed_.reserve(count);
    const std::vector<Block>& blocks = layout_.blocks();
    device_.on_lanes([&](Index lane) {
      for (Index i = 0, turn = 0; i < length(blocks); ++i) {
        const Block& w = blocks[i];
        if (w.role == Block::Role::bias || turn++ / 2 % device_.lanes() != lane) continue;
        device_.for_each({w.columns, w.rows},
                         Transpose<T>{transposed_.data() + w.offset, weights_.data() + w.offset, w.rows, w.columns});
      }
    });
    forget_tiles();
  }

  /// Enough rows to repay reading the weights, and beyond that as many as fit the device's tile.
  Index tile_samples(const JetRequest& request) override {
    constexpr Index least_rows = 256;
    const Index rows = in_reverse(request) ? 2 : local_jet(request).channels() * embedding_.patches();
    const Index fitting = device_.tile_bytes() / (rows * layout_.units() * static_cast<Index>(sizeof(T)));
    const Index samples = std::max(fitting, (least_rows + rows - 1) / rows);
    return samples < device_.lockstep() ? samples : samples / device_.lockstep() * device_.lockstep();
  }

  void forward(const JetRequest& request, Range columns, Index lane) override {
    const Index step = tile_samples(request);
    for (Index first = columns.begin; first < columns.end; first += step) {
      const Index samples = std::min(step, columns.end - first);
      if (in_reverse(request)) {
        sweep_tile(request.from_column(first), samples, lanes_[lane]);
      } else {
        forward_tile(request.from_column(first), samples, lanes_[lane], true);
      }
    }
  }

  void backward(const JetRequest& request, Range columns, Index lane, const JacobianView* jacobian) override {
    if (in_reverse(request)) return backward(along_seeds(request), columns, lane, jacobian);
    Lane& own = lanes_[lane];
    const Index count = layout_.parameters();
    const Index scratch = std::max(least_scratch, device_.tile_bytes() / static_cast<Index>(sizeof(T)));
    const Index step = std::min(tile_samples(request), jacobian == nullptr ? columns.size() : 1 + scratch / count);
    for (Index first = columns.begin; first < columns.end; first += step) {
      const JetRequest part = request.from_column(first);
      const Index samples = std::min(step, columns.end - first);
      if (!shelf(own, part).holds(part, samples)) forward_tile(part, samples, own, false);
      Tile<T> tile = make_tile(part, samples, own);
      if (jacobian == nullptr) {
        tile.gradient = {own.gradient.reserve(count), 0, samples};
      } else {
        tile.gradient = {own.per_sample.reserve(samples * count), count, samples};
        device_.for_each({1, samples * count}, Fill<T>{tile.gradient.data, 0});
      }
      backward_tile(tile, part);
      if (jacobian == nullptr) continue;
      device_.for_each({samples, jacobian->parameters.size()},
                       Copy<double, T>{jacobian->rows + first * jacobian->stride,
                                       tile.gradient.data + jacobian->parameters.begin, jacobian->stride, count, 1, 1});
    }
  }

  void forget_tiles() override {
    for (Lane& lane : lanes_) {
      for (Shelf& each : lane.shelves) each.jets = nullptr;
    }
  }

  void collect_gradient(double* gradient) override {
    const Shape all{1, layout_.parameters()};
    for (Lane& lane : lanes_) {
      device_.for_each(
          all, Copy<double, T>{gradient, lane.gradient.reserve(all.columns), 0, 0, 1, &lane == lanes_.data() ? 0 : 1});
      device_.for_each(all, Fill<T>{lane.gradient.data(), 0});
    }
  }

 private:
  /// Room for the gradients of single samples, in numbers.
  static constexpr Index least_scratch = Index{1} << 22;

  /// A workspace, and the tile whose forward pass is still in it.
  struct Shelf {
    Buffer<T> workspace;
    const double* jets = nullptr;
    Index samples = 0;

    bool holds(const JetRequest& request, Index count) const {
      return jets != nullptr && jets == request.jets && samples == count;
    }
  };

  struct alignas(64) Lane {
    explicit Lane(Device& device) : gradient(device), per_sample(device), parts(device) {}
    Buffer<T> gradient, per_sample, parts;
    std::vector<Shelf> shelves;
  };

  Shelf& shelf(Lane& lane, const JetRequest& request) const {
    while (length(lane.shelves) <= request.shelf) lane.shelves.push_back({Buffer<T>(device_)});
    return lane.shelves[request.shelf];
  }

  bool in_reverse(const JetRequest& request) const {
    return reverse_ && request.along_axes() && request.layout.second == 0;
  }

  /// s u + v·∇u is a jet along the single direction v, with the seeds (s, 1).
  static JetRequest along_seeds(JetRequest request) {
    request.samples.directions = request.seeds + request.samples.stride;
    return {request.samples, {1, 0}, nullptr, request.seeds, nullptr, true};
  }

  JetLayout local_jet(const JetRequest& request) const {
    return {request.along_axes() ? embedding_.slots() : request.layout.directions, request.layout.second};
  }

  Tile<T> make_tile(const JetRequest& request, Index samples, Lane& lane) {
    const JetLayout jet = local_jet(request);
    const Index slot_rows = round_up(jet.channels() * embedding_.patches() * samples, 16);
    return {device_,
            weights_.data(),
            transposed_.data(),
            shelf(lane, request).workspace.reserve(slot_rows * layout_.units()),
            slot_rows,
            jet,
            embedding_.patches(),
            samples,
            sine_,
            {},
            &lane.parts};
  }

  /// A pass that only refills the workspace must leave the request's jets alone: other branches have added to them.
  void forward_tile(const JetRequest& request, Index samples, Lane& lane, bool emit) {
    const Tile<T> tile = make_tile(request, samples, lane);
    JetRequest output = request;
    if (!emit) output.jets = nullptr;
    embedding_.embed(tile, request);
    trunk_->forward(tile, embedding_, request);
    head_->forward(tile, trunk_->output(), output);
    shelf(lane, request).jets = request.jets;
    shelf(lane, request).samples = samples;
  }

  void backward_tile(const Tile<T>& tile, const JetRequest& request) const {
    embedding_.begin_adjoint(tile, request);
    head_->backward(tile, trunk_->output(), trunk_->output_bar(), request);
    trunk_->backward(tile, embedding_, request);
    embedding_.finish_adjoint(tile, request);
  }

  /// u on the way forward, and ∇u on the way back.
  void sweep_tile(const JetRequest& request, Index samples, Lane& lane) {
    const JetRequest value{request.samples, {}, request.jets, nullptr, nullptr, true};
    forward_tile(value, samples, lane, true);
    const Tile<T> tile = make_tile(value, samples, lane);
    backward_tile(tile, value);
    embedding_.emit_slopes(tile, request.samples, request.jets + request.samples.stride);
  }

  Device& device_;
  bool sine_;
  bool reverse_;
  Embedding<T> embedding_;
  std::unique_ptr<Trunk<T>> trunk_;
  std::unique_ptr<Head<T>> head_;
  Layout layout_;
  Buffer<T> weights_, transposed_;
  std::vector<Lane> lanes_;
};

}  // namespace

std::unique_ptr<Branch> make_hidden_branch(Device& device, const NetworkDesign& design, Precision precision,
                                           Layout& layout) {
  if (precision == Precision::float32)
    return std::make_unique<HiddenBranch<float>>(device, design, design.family->in_single, layout);
  return std::make_unique<HiddenBranch<double>>(device, design, design.family->in_double, layout);
}

}  // namespace ergomf
