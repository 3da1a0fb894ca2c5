// A dictionary of formulas, run as tapes on a table of its own, in which each lane has a tile of columns.
#include <array>
#include <map>
#include <mutex>
#include <optional>

#include "device/batch_table.hpp"
#include "expression/calculus.hpp"
#include "network/branch.hpp"
#include "network/coefficient_gradient.hpp"
#include "network/dictionary_jets.hpp"

namespace ergomf {
namespace {

/// The tapes for one kind of request.
class Tapes {
 public:
  Tapes(Device& device, const NetworkDesign& design, Index coefficients, const JetRequest& request)
      : table_(device, graph_, design.dimension()),
        variables_{
            table_.x(),
            table_.add_rows(request.samples.directions == nullptr ? 0 : request.layout.directions * design.dimension()),
            table_.add_rows(request.samples.scales == nullptr ? 0 : design.dimension()),
            table_.add_rows(design.dictionary.features.size())},
        formulas_(design.dictionary, request.layout, variables_),
        coefficients_(table_.add_scalars(coefficients)),
        jets_(table_.add_rows(request.layout.channels())),
        outputs_(table_.add_rows(std::max(coefficients, design.dimension()))),
        features_(table_, assigning(variables_.features, formulas_.features())),
        tile_(round_up(
            std::max(least_tile * device.lockstep(), std::min(most_tile, device.tile_bytes() / 8 / table_.row_count())),
            device.lockstep())) {
    table_.allocate(tile_ * device.lanes());
  }

  Index tile() const { return tile_; }
  Index stride() const { return table_.stride(); }

  void set_coefficients(const double* values) const {
    if (!coefficients_.empty()) copy({1, length(coefficients_)}, table_[coefficients_[0]], 0, values, 0, false);
  }

  // These take the first `count` columns of the request.
  void forward(const JetRequest& request, Index count, Index lane, bool add) {
    load(request, count, lane);
    std::call_once(forward_.built, [&] {
      const std::scoped_lock lock(graph_mutex_);
      const DictionaryJets::Jets jets = formulas_.jets(coefficients_);
      forward_.program.emplace(table_, assigning(jets_, jets.channels), jets.schedule);
    });
    forward_.program->run(columns(count, lane), lane);
    copy({length(jets_), count}, request.jets, request.samples.stride, at(jets_, lane), stride(), add);
  }

  /// Returns each sample's gradient, with a row for each coefficient.
  const double* backward(const JetRequest& request, Index count, Index lane) {
    const Exprs& seeds = jets_;
    load(request, count, lane);
    copy({length(seeds), count}, at(seeds, lane), stride(), request.seeds, request.samples.stride, false);
    if (request.direction_seeds != nullptr) {
      std::call_once(turning_.built, [&] {
        build(turning_, outputs_,
              [&] { return pull_back(formulas_.jets(coefficients_).channels, seeds, variables_.directions); });
      });
      turning_.program->run(columns(count, lane), lane);
      copy({length(variables_.x), count}, request.direction_seeds, request.samples.stride, at(outputs_, lane), stride(),
           true);
    }
    std::call_once(backward_.built,
                   [&] { build(backward_, outputs_, [&] { return formulas_.gradient_in_coefficients(seeds); }); });
    backward_.program->run(columns(count, lane), lane);
    return at(outputs_, lane);
  }

 private:
  static constexpr Index least_tile = 16;    // In vectors: enough columns to repay decoding an instruction.
  static constexpr Index most_tile = 65536;  // In columns: enough to fill a GPU.

  /// Most kinds of request need only some of the tapes, so each is compiled at its first use.
  struct Lazy {
    std::once_flag built;
    std::optional<Program> program;
  };

  void build(Lazy& lazy, const Exprs& targets, FunctionRef<Exprs()> values) {
    const std::scoped_lock lock(graph_mutex_);
    lazy.program.emplace(table_, assigning(targets, values()));
  }

  Range columns(Index count, Index lane) const { return {lane * tile_, lane * tile_ + count}; }
  double* at(const Exprs& rows, Index lane) {
    const std::scoped_lock lock(graph_mutex_);
    return table_[rows[0]] + lane * tile_;
  }
  void copy(Shape shape, double* to, Index to_stride, const double* from, Index from_stride, bool add) const {
    table_.device().for_each(shape, Copy<double, double>{to, from, to_stride, from_stride, 1, add ? 1 : 0});
  }

  void load(const JetRequest& request, Index count, Index lane) {
    const Samples& in = request.samples;
    for (const auto& [rows, from] :
         {std::pair{&variables_.x, in.x}, {&variables_.directions, in.directions}, {&variables_.scales, in.scales}}) {
      if (from != nullptr) copy({length(*rows), count}, at(*rows, lane), stride(), from, in.stride, false);
    }
    features_.run(columns(count, lane), lane);
  }

  Graph graph_;
  std::mutex graph_mutex_;
  BatchTable table_;
  DictionaryJets::Variables variables_;
  DictionaryJets formulas_;
  Exprs coefficients_, jets_, outputs_;
  Program features_;
  Index tile_;
  Lazy forward_, backward_, turning_;
};

class DictionaryBranch final : public Branch {
 public:
  DictionaryBranch(Device& device, const NetworkDesign& design, Layout& layout)
      : device_(device),
        design_(design),
        count_(layout.add_block(length(design.dictionary.coefficients()), 1, Block::Role::dictionary).size()),
        coefficients_(device, count_),
        gradients_(device, count_) {}

  void set_parameters(const double* parameters) override {
    device_.for_each({1, count_}, Copy<double, double>{coefficients_.data(), parameters});
    for (const auto& entry : tapes_) entry.second.set_coefficients(coefficients_.data());
  }

  Index tile_samples(const JetRequest& request) override { return tapes_for(request).tile(); }

  void forward(const JetRequest& request, Range columns, Index lane) override {
    Tapes& tapes = tapes_for(request);
    for (Index first = columns.begin; first < columns.end; first += tapes.tile()) {
      tapes.forward(request.from_column(first), std::min(tapes.tile(), columns.end - first), lane,
                    !design_.layers.empty());
    }
  }

  void backward(const JetRequest& request, Range columns, Index lane, const JacobianView* jacobian) override {
    Tapes& tapes = tapes_for(request);
    for (Index first = columns.begin; first < columns.end; first += tapes.tile()) {
      const Range some{first, std::min(first + tapes.tile(), columns.end)};
      gradients_.add(some, lane, jacobian, tapes.backward(request.from_column(first), some.size(), lane),
                     tapes.stride());
    }
  }

  void collect_gradient(double* gradient) override { gradients_.collect(gradient); }

 private:
  Tapes& tapes_for(const JetRequest& request) {
    const std::array<Index, 3> kind{request.layout.directions, request.layout.second,
                                    request.samples.directions != nullptr ? 1
                                    : request.samples.scales != nullptr   ? 2
                                                                          : 0};
    const std::scoped_lock lock(mutex_);
    const auto [entry, added] = tapes_.try_emplace(kind, device_, design_, count_, request);
    if (added) entry->second.set_coefficients(coefficients_.data());
    return entry->second;
  }

  Device& device_;
  NetworkDesign design_;
  Index count_;
  Buffer<double> coefficients_;
  CoefficientGradient gradients_;
  std::mutex mutex_;
  std::map<std::array<Index, 3>, Tapes> tapes_;
};

}  // namespace

std::unique_ptr<Branch> make_dictionary_branch(Device& device, const NetworkDesign& design, Layout& layout) {
  return std::make_unique<DictionaryBranch>(device, design, layout);
}

}  // namespace ergomf
