// Hidden layers on formulas of x, summed over patches. A patch's jets have a direction for each axis that it reads.
#include <map>
#include <set>

#include "device/batch_table.hpp"
#include "expression/calculus.hpp"
#include "network/branch.hpp"
#include "network/row_lists.hpp"
#include "network/tile.hpp"

namespace ergomf {
namespace {

/// The features with their jets, as rows of a table with a tile for each lane.
class FeatureJets {
 public:
  FeatureJets(Device& device, const FeatureLayersDesign& design, Index dimension)
      : table_(device, graph_, dimension), scales_(table_.add_rows(dimension)) {
    const Exprs& x = table_.x();
    std::vector<Assignment> assignments;
    std::map<NodeId, Index> known;
    const auto row_of = [&](Expr value) -> Index {
      if (value.is_zero()) return -1;
      const auto [entry, is_new] = known.try_emplace(value.id, table_.row_count());
      if (is_new) assignments.push_back({table_.add_row(), value});
      return entry->second;
    };
    for (const Expr feature : design.features.build(graph_, x)) {
      const std::vector<Index> axes = indices_in(feature, Symbol::x);
      Exprs own;
      for (const Index j : axes) own.push_back(x[j]);
      const Exprs slopes = gradient(feature, own);
      Rows& rows = rows_.emplace_back(Rows{row_of(feature), {}, -1});
      Exprs bends;
      for (Index k = 0; k < length(axes); ++k) {
        rows.slopes[axes[k]] = row_of(scales_[axes[k]] * slopes[k]);
        bends.push_back(square(scales_[axes[k]]) * derivative(slopes[k], own[k]));
      }
      rows.second = row_of(graph_.sum(bends));
    }
    program_.emplace(table_, assignments);
    // The first layer reads its rows out of order, so a tile has to stay in cache.
    tile_ = round_up(1 + device.tile_bytes() / 8 / table_.row_count(), device.lockstep());
    table_.allocate(tile_ * device.lanes());
    scale_rows_ = table_[scales_[0]];
  }

  /// Negative where the formula is 0.
  struct Rows {
    Index value;
    std::map<Index, Index> slopes;  ///< By axis.
    Index second;
  };
  const Rows& rows(Index feature) const { return rows_[feature]; }
  Index tile() const { return tile_; }
  Index stride() const { return table_.stride(); }

  /// Of the first n samples. Returns the lane's first column.
  const double* evaluate(const Samples& samples, Index n, Index lane) const {
    if (samples.directions != nullptr) throw std::logic_error("features have jets along the axes only");
    Device& device = table_.device();
    const Shape shape{samples.dimension, n};
    double* scales = scale_rows_ + lane * tile_;
    device.for_each(shape, Copy<double, double>{table_.cells() + lane * tile_, samples.x, stride(), samples.stride});
    if (samples.scales == nullptr) {
      device.for_each(shape, Fill<double>{scales, 1, stride()});
    } else {
      device.for_each(shape, Copy<double, double>{scales, samples.scales, stride(), samples.stride});
    }
    program_->run({lane * tile_, lane * tile_ + n}, lane);
    return table_.cells() + lane * tile_;
  }

 private:
  Graph graph_;
  BatchTable table_;
  Exprs scales_;
  std::vector<Rows> rows_;
  std::optional<Program> program_;
  Index tile_ = 0;
  double* scale_rows_ = nullptr;
};

/// The entries of the features' jets that are not 0, by the rows of a product with them.
class SparseJets {
 public:
  struct Entry {
    Index source;  ///< In the table of the features.
    Index place;   ///< Among the rows of the dense factor.
  };
  SparseJets(Device& device, const std::vector<std::vector<Entry>>& rows)
      : device_(device), starts_(device), sources_(device), places_(device) {
    std::vector<Index> starts{0}, sources, places;
    for (const std::vector<Entry>& row : rows) {
      for (const Entry& entry : row) {
        sources.push_back(entry.source);
        places.push_back(entry.place);
      }
      starts.push_back(length(sources));
    }
    starts_.assign(starts);
    sources_.assign(sources);
    places_.assign(places);
  }

  /// The kernel comes with its dense arrays and its table.
  template <class T>
  void mix(MixRows<T> kernel, Index samples, Index units) const {
    kernel.starts = starts_.data();
    kernel.sources = sources_.data();
    kernel.places = places_.data();
    kernel.rows = starts_.size() - 1;
    kernel.samples = samples;
    device_.for_each({kernel.rows * round_up(samples, kernel.run) / kernel.run, units}, kernel);
  }

 private:
  Device& device_;
  Buffer<Index> starts_, sources_, places_;
};

template <class T>
class FeatureBranch final : public Branch {
 public:
  FeatureBranch(Device& device, const FeatureLayersDesign& design, Index dimension, Layout& whole)
      : device_(device),
        dimension_(dimension),
        patches_(design.patches()),
        features_(device, design, dimension),
        weights_(device),
        transposed_(device) {
    const auto add_block = [&](Index rows, Index columns, Block::Role role) {
      whole.add_block(rows, columns, role);
      return layout_.add_block(rows, columns, role);
    };
    Index inputs = design.inputs;
    for (const Index width : design.layers) {
      layers_.push_back({add_block(inputs, width, Block::Role::weights), add_block(1, width, Block::Role::bias),
                         add_block(width, 1, Block::Role::output), layout_.add_slot(width), layout_.add_slot(width),
                         layout_.add_slot(width)});
      inputs = width;
    }
    out_ = layout_.add_slot(1);
    connect(design);
    for (Index lane = 0; lane < device.lanes(); ++lane) lanes_.emplace_back(device);
  }

  void set_parameters(const double* parameters) override {
    device_.for_each({1, layout_.parameters()}, Copy<T, double>{weights_.reserve(layout_.parameters()), parameters});
    transposed_.reserve(layout_.parameters());
    for (const Block& w : layout_.blocks()) {
      device_.for_each({w.columns, w.rows},
                       Transpose<T>{transposed_.data() + w.offset, weights_.data() + w.offset, w.rows, w.columns});
    }
  }

  Index tile_samples(const JetRequest& /*request*/) override { return features_.tile(); }

  void forward(const JetRequest& request, Range columns, Index lane) override {
    on_tiles(request, columns, lane,
             [&](const Tile<T>& tile, const JetRequest& part, Index /*first*/, const double* /*table*/) {
               for (const Layer& layer : layers_) tile.linear(layer.h, layer.output, out_, &layer != layers_.data());
               const Index n = tile.samples;
               T* pooled = lanes_[lane].pooled.reserve((dimension_ + 2) * n);
               device_.for_each({dimension_ + 2, n}, pool_->gather<T>(pooled, tile[out_], n));
               device_.for_each({part.layout.channels(), n},
                                Copy<double, T>{part.jets, pooled, part.samples.stride, n, 1, 1});
             });
  }

  void backward(const JetRequest& request, Range columns, Index lane, const JacobianView* jacobian) override {
    Lane& own = lanes_[lane];
    const Index count = layout_.parameters();
    on_tiles(request, columns, lane, [&](Tile<T> tile, const JetRequest& part, Index first, const double* table) {
      const Index n = tile.samples;
      T* pooled = own.pooled.reserve((dimension_ + 2) * n);
      device_.for_each({dimension_ + 2, n}, Fill<T>{pooled, 0, n});
      device_.for_each({part.layout.channels(), n}, Copy<T, double>{pooled, part.seeds, n, part.samples.stride});
      device_.for_each({tile.jet.channels() * patches_, n}, unpool_->gather<T>(tile[out_], pooled, n));
      tile.gradient = jacobian == nullptr ? GradientTarget<T>{own.gradient.reserve(count), 0, n}
                                          : GradientTarget<T>{own.per_sample.reserve(n * count), count, n};
      if (jacobian != nullptr) device_.for_each({1, n * count}, Fill<T>{tile.gradient.data, 0});
      for (Index l = length(layers_); l-- > 0;) {
        const Layer& layer = layers_[l];
        tile.linear_adjoint(layer.h, layer.output, out_, layer.bar, l + 1 < length(layers_));
        tile.activate_adjoint(layer.z, layer.h, layer.bar);
        tile.bias_adjoint(layer.bias, layer.bar);
        l == 0 ? first_weights_gradient(tile, table)
               : tile.linear_adjoint(layers_[l - 1].h, layer.weights, layer.bar, layers_[l - 1].bar);
      }
      if (jacobian == nullptr) return;
      device_.for_each({n, jacobian->parameters.size()},
                       Copy<double, T>{jacobian->rows + first * jacobian->stride,
                                       tile.gradient.data + jacobian->parameters.begin, jacobian->stride, count, 1, 1});
    });
  }

  void collect_gradient(double* gradient) override {
    const Shape all{1, layout_.parameters()};
    device_.for_each(all, Fill<double>{gradient, 0});
    for (Lane& lane : lanes_) {
      device_.for_each(all, Copy<double, T>{gradient, lane.gradient.reserve(all.columns), 0, 0, 1, 1});
      device_.for_each(all, Fill<T>{lane.gradient.data(), 0});
    }
  }

 private:
  /// h = tanh(z), and every layer adds h·output to u.
  struct Layer {
    Block weights, bias, output;
    Slot z, h, bar;
  };
  struct alignas(64) Lane {
    explicit Lane(Device& device)
        : workspace(device), pooled(device), gradient(device), per_sample(device), parts(device) {}
    Buffer<T> workspace, pooled, gradient, per_sample, parts;
  };

  void first_weights_gradient(const Tile<T>& tile, const double* table) const {
    const Block w = layers_[0].weights;
    const Index n = tile.samples;
    const bool is_summed = tile.gradient.sample_stride == 0;
    T* total = tile.gradient.data + w.offset;
    T* each = is_summed ? tile.parts->reserve(n * w.size()) : total;
    by_inputs_->mix(MixRows<T>{each,
                               {w.columns, is_summed ? w.size() : tile.gradient.sample_stride},
                               tile[layers_[0].bar],
                               {n * w.columns, w.columns},
                               table,
                               features_.stride()},
                    n, w.columns);
    if (is_summed) sum_parts(device_, each, n, {1, w.size()}, total, w.size(), true);
  }

  /// Finds each patch's axes, the rows that its channels read, and the channels of u that they add to.
  void connect(const FeatureLayersDesign& design) {
    std::vector<std::vector<Index>> axes;
    for (Index patch = 0; patch < patches_; ++patch) {
      std::set<Index> own;
      for (Index unit = 0; unit < design.inputs; ++unit) {
        for (const auto& slope : features_.rows(design.reads[patch * design.inputs + unit]).slopes)
          own.insert(slope.first);
      }
      axes.emplace_back(own.begin(), own.end());
      directions_ = std::max(directions_, length(own));
    }
    std::vector<std::vector<SparseJets::Entry>> by_rows((directions_ + 2) * patches_), by_inputs(design.inputs);
    std::vector<std::vector<Index>> pool(dimension_ + 2);
    std::vector<std::vector<Index>> unpool((directions_ + 2) * patches_);
    for (Index row = 0; row < length(unpool); ++row) {
      const Index channel = row / patches_;
      const std::vector<Index>& own = axes[row % patches_];
      const Index pooled = channel == 0             ? 0
                           : channel > directions_  ? dimension_ + 1
                           : channel <= length(own) ? 1 + own[channel - 1]
                                                    : -1;
      for (Index unit = 0; unit < design.inputs; ++unit) {
        const FeatureJets::Rows& rows = features_.rows(design.reads[row % patches_ * design.inputs + unit]);
        const auto slope = rows.slopes.find(pooled - 1);
        const Index source = pooled == 0                  ? rows.value
                             : pooled > dimension_        ? rows.second
                             : slope != rows.slopes.end() ? slope->second
                                                          : -1;
        if (source < 0) continue;
        by_rows[row].push_back({source, unit});
        by_inputs[unit].push_back({source, row});
      }
      if (pooled < 0) continue;
      pool[pooled].push_back(row);
      unpool[row].push_back(pooled);
    }
    by_rows_.emplace(device_, by_rows);
    by_inputs_.emplace(device_, by_inputs);
    pool_.emplace(device_, pool);
    unpool_.emplace(device_, unpool);
  }

  /// Runs the layers on tiles that stay in cache, and hands each on.
  template <class Finish>
  void on_tiles(const JetRequest& request, Range columns, Index lane, const Finish& finish) {
    const JetLayout jet{directions_, 1};
    const Index rows = jet.channels() * patches_;
    // A part of a run of samples costs as much as a whole one.
    const Index fitting = device_.tile_bytes() / (rows * layout_.units() * static_cast<Index>(sizeof(T)));
    const Index step = std::max<Index>(1, fitting / MixRows<T>::run) * MixRows<T>::run;
    for (Index begin = columns.begin; begin < columns.end; begin += features_.tile()) {
      const Index end = std::min(columns.end, begin + features_.tile());
      const double* table = features_.evaluate(request.samples.from(begin), end - begin, lane);
      for (Index first = begin; first < end; first += step) {
        const Index n = std::min(step, end - first);
        const Index slot_rows = round_up(rows * n, 16);
        Lane& own = lanes_[lane];
        const Tile<T> tile{device_,
                           weights_.data(),
                           transposed_.data(),
                           own.workspace.reserve(slot_rows * layout_.units()),
                           slot_rows,
                           jet,
                           patches_,
                           n,
                           false,
                           {},
                           &own.parts};
        const Block w = layers_[0].weights;
        by_rows_->mix(MixRows<T>{tile[layers_[0].z],
                                 {n * w.columns, w.columns},
                                 weights_.data() + w.offset,
                                 {w.columns, 0},
                                 table + first - begin,
                                 features_.stride()},
                      n, w.columns);
        for (Index l = 0; l < length(layers_); ++l) {
          if (l > 0) tile.linear(layers_[l - 1].h, layers_[l].weights, layers_[l].z);
          tile.add_bias(layers_[l].bias, layers_[l].z);
          tile.activate(layers_[l].z, layers_[l].h);
        }
        finish(tile, request.from_column(first), first, table + first - begin);
      }
    }
  }

  Device& device_;
  Index dimension_, patches_;
  Index directions_ = 0;
  FeatureJets features_;
  Layout layout_;
  Slot out_;
  std::vector<Layer> layers_;
  std::optional<SparseJets> by_rows_, by_inputs_;
  std::optional<RowLists> pool_, unpool_;
  Buffer<T> weights_, transposed_;
  std::vector<Lane> lanes_;
};

}  // namespace

std::unique_ptr<Branch> make_feature_branch(Device& device, const FeatureLayersDesign& design, Index dimension,
                                            Precision precision, Layout& layout) {
  if (precision == Precision::float32) return std::make_unique<FeatureBranch<float>>(device, design, dimension, layout);
  return std::make_unique<FeatureBranch<double>>(device, design, dimension, layout);
}

}  // namespace ergomf
