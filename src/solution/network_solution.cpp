#include <algorithm>
#include <numeric>

#include "device/cpu/cpu_device.hpp"
#include "sampling/thermodynamic_integration.hpp"
#include "solution/solution.hpp"
#include "support/error.hpp"

namespace ergomf {
namespace {

AnsatzDesign stored_design(const Archive& stored, const Model& model) {
  AnsatzDesign design;
  design.exchange(Exchange::restoring(stored), model);
  return design;
}

class NetworkSolution final : public Solution {
 public:
  NetworkSolution(const Archive& stored, Index threads)
      : Solution(stored),
        device_(Ranks(), threads),
        ansatz_(device_, stored_design(stored, model()), Precision::float64),
        batch_(model(), ansatz_),
        value_(batch_.add_evaluation(0, {model().dimension, 0})),
        density_(ansatz_.network_count() == 1 ? value_ : batch_.add_density_evaluation({})),
        rows_(batch_.table.add_rows(columns())),
        fill_(batch_.table, assigning(rows_, formulas(stored))) {
    ansatz_.assign(stored.array("parameters", ansatz_.parameter_count()));
    if (stored.arrays.contains("marginals/nodes"))
      marginals_.exchange(Exchange::restoring(stored), "marginals/", model().dimension);
    if (stored.arrays.contains("walkers")) walkers_ = stored.array("walkers");
    if (length(walkers_) % model().dimension != 0) fail("{}: the walkers are inconsistent", stored.source);
  }

  WeightedPoints represent_density(Index count, Index seed) override {
    const Index d = model().dimension;
    if (!marginals_.empty()) return from_marginals(count);
    WeightedPoints sample;
    if (walkers_.empty()) {
      sample = Solution::represent_density(count, seed);
      const double squares =
          std::inner_product(sample.weights.begin(), sample.weights.end(), sample.weights.begin(), 0.0);
      if (d <= 4 || squares * static_cast<double>(count) < 4) return sample;
    }

    // Each chain gives about 32 points, so that settling does not take most of the moves. Walkers are settled, and
    // are shared out among the wells.
    const Index chain_count = walkers_.empty() ? std::min<Index>(round_up(count / 32 + 1, 16), 128)
                                               : round_up(std::min(count, length(walkers_) / d), 16);
    const Index moves = ThermodynamicIntegration::settling_moves(d);
    Chains chains(model(), ansatz_, false);
    chains.start(chain_count, random_key(seed, Stream::verification, 0));
    if (!walkers_.empty()) chains.place(walkers_);
    // Otherwise annealing does that.
    for (const double beta : walkers_.empty() ? std::vector{0.07, 0.33, 0.67, 0.93, 1.0} : std::vector{1.0}) {
      chains.set_beta(beta);
      for (Index move = 0; move < (beta < 1 ? moves / 3 : 2 * moves); ++move) chains.move(true);
    }
    sample.points.clear();
    while (length(sample.points) < count * d) {
      for (Index move = 0; move < moves / 3; ++move) chains.move(false);
      const std::vector<double> rows = chains.batch().table.download(chains.position(), chain_count);
      for (Index i = 0; i < length(rows); ++i) sample.points.push_back(rows[i % d * chain_count + i / d]);
    }
    const Index drawn = length(sample.points) / model().dimension;
    sample.weights.assign(drawn, 1 / static_cast<double>(drawn));
    return sample;
  }

 private:
  /// A lattice, bent to a density that is the product of its marginals.
  WeightedPoints from_marginals(Index count) const {
    WeightedPoints sample{unit_lattice(count, model().dimension), {}};
    marginals_.from_unit(sample.points);
    const Index drawn = length(sample.points) / model().dimension;
    sample.weights.assign(drawn, 1 / static_cast<double>(drawn));
    return sample;
  }

  Exprs formulas(const Archive& stored) const {
    const Field p = batch_.value(value_);
    Exprs all{p.value - stored.number("p_mean"), batch_.log_density(density_).value - stored.number("log_z")};
    append(all, p.slopes);
    return all;
  }

  void fill_with_slopes(std::span<const double> points, double* values) override {
    const Index d = model().dimension;
    const Index block = std::clamp<Index>(1'000'000 / d, 16, 4096);
    for (Index first = 0; first < length(points) / d; first += block) {
      const Index count = std::min(block, length(points) / d - first);
      if (count != batch_.global_count()) batch_.allocate(count);
      double* x = batch_.table[batch_.table.x()[0]];
      const double* out = batch_.table[rows_[0]];
      const Index stride = batch_.table.stride();
      for (Index i = 0; i < count; ++i) {
        for (Index j = 0; j < d; ++j) x[j * stride + i] = points[(first + i) * d + j];
      }
      batch_.forward(value_);
      if (&density_ != &value_) batch_.forward(density_);
      fill_.run(count);
      for (Index i = 0; i < count; ++i) {
        for (Index j = 0; j < columns(); ++j) values[(first + i) * columns() + j] = out[j * stride + i];
      }
    }
  }

  CpuDevice device_;
  Ansatz ansatz_;
  CollocationBatch batch_;
  const NetworkEvaluation& value_;
  const NetworkEvaluation& density_;
  Exprs rows_;
  Program fill_;
  /// What policy iteration stores of the density: one or the other.
  LineDesign marginals_;
  std::vector<double> walkers_;
};

}  // namespace

std::unique_ptr<Solution> make_network_solution(const Archive& stored, Index threads) {
  return std::make_unique<NetworkSolution>(stored, threads);
}

}  // namespace ergomf
