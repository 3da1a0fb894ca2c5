#include "ansatz/collocation_batch.hpp"
#include "basis/guard.hpp"
#include "basis/sources.hpp"
#include "device/cpu/cpu_device.hpp"
#include "kit/models.hpp"
#include "network/family.hpp"
#include "separable/hartree.hpp"
#include "support/matrix.hpp"

namespace ergomf::testing {
namespace {

/// Every component of policy iteration's basis, with scattered parameters.
class GrownBasis : public ::testing::TestWithParam<Variant> {
 protected:
  NetworkDesign design_at(Index level) const {
    NetworkDesign design{.domain = model.domain, .family = network_families()[0], .lines = start.value};
    for (Index k = 0; k <= level; ++k) grow_basis({model, structure, start.value, {points, d}}, k, design);
    Guard(model.domain, {points, d}, 0.5).put_into(design.dictionary);
    return design;
  }

  std::vector<double> sample() const {
    std::vector<double> drawn = HostRandom(1).uniforms(300 * d, 0, 1);
    start.log_density.from_unit(drawn);
    return drawn;
  }

  /// With each axis scaled, unless the lines have a frame of their own.
  double scale(Index axis) const { return start.value.frame.empty() ? 1 + 0.1 * static_cast<double>(axis) : 1; }

  /// The jet at a point, and with seeds its product with them for each parameter.
  std::vector<double> jet_of(Ansatz& networks, const std::vector<double>& x,
                             const std::vector<double>& seeds = {}) const {
    CollocationBatch batch(model, networks);
    NetworkEvaluation& evaluation = batch.add_evaluation(0, {d, 1});
    evaluation.seeds = batch.table.add_rows(d + 2);
    if (start.value.frame.empty()) evaluation.scales = batch.table.add_rows(d);
    batch.set_points(x);
    for (Index j = 0; j < length(evaluation.scales); ++j)
      batch.table.upload({evaluation.scales[j]}, std::vector{scale(j)});
    batch.forward(evaluation);
    if (seeds.empty()) return batch.table.download(evaluation.jets, 1);
    batch.table.upload(evaluation.seeds, seeds);
    std::vector<double> tangents(networks.parameter_count(), 0);
    const JacobianView view{tangents.data(), length(tangents), {0, length(tangents)}};
    networks.network(0).backward(batch.request(evaluation), {0, 1}, 0, &view);
    std::vector<double> summed(tangents.size());
    networks.network(0).backward(batch.request(evaluation), {0, 1}, 0);
    networks.network(0).collect_gradient(summed.data());
    EXPECT_THAT(summed, ::testing::Pointwise(::testing::DoubleNear(1e-9), tangents));
    return tangents;
  }

  void SetUp() override { ansatz.assign(parameters); }

  Problem problem{document_with(Words{"problem.dimension=6"} + GetParam().assignments)};
  const Model& model = problem.model;
  Index d = model.dimension;
  Structure structure = analyse_structure(model);
  ProductState start = self_consistent_product(model, std::vector<double>(d, 0.3), true);
  std::vector<double> points = sample();
  CpuDevice device{Ranks(), 1};
  Ansatz ansatz{device, {{design_at(2)}}, Precision::float64};
  std::vector<double> parameters = scattered_parameters(ansatz);
  std::vector<double> point{points.begin(), points.begin() + d};
};

TEST_P(GrownBasis, HasJetsThatMatchFiniteDifferences) {
  constexpr double h = 1e-6;
  EXPECT_FALSE(ansatz.design().networks[0].feature_layers.empty());
  const std::vector<double> jet = jet_of(ansatz, point);
  double diffusion = 0;
  for (Index j = 0; j < d; ++j) {
    const auto at = [&](double step) {
      std::vector<double> x = point;
      x[j] += step;
      return jet_of(ansatz, x);
    };
    EXPECT_NEAR(jet[1 + j], scale(j) * (at(h)[0] - at(-h)[0]) / (2 * h), 1e-6 * (1 + std::abs(jet[1 + j])));
    diffusion += scale(j) * (at(h)[1 + j] - at(-h)[1 + j]) / (2 * h);
  }
  EXPECT_NEAR(jet.back(), diffusion, 1e-6 * (1 + std::abs(diffusion)));
}

TEST_P(GrownBasis, HasTangentsThatMatchFiniteDifferences) {
  constexpr double h = 1e-6;
  const std::vector<double> seeds = HostRandom(2).uniforms(d + 2, -1, 1);
  const std::vector<double> tangents = jet_of(ansatz, point, seeds);
  for (Index seed = 0; seed < 3; ++seed) {
    const std::vector<double> way = HostRandom(seed).uniforms(length(parameters), -1, 1);
    const auto at = [&](double step) {
      std::vector<double> moved = parameters;
      for (Index k = 0; k < length(moved); ++k) moved[k] += step * way[k];
      ansatz.assign(moved);
      return vector_of(jet_of(ansatz, point)).dot(vector_of(seeds));
    };
    const double slope = (at(h) - at(-h)) / (2 * h);
    EXPECT_NEAR(vector_of(tangents).dot(vector_of(way)), slope, 1e-6 * (1 + std::abs(slope)));
  }
}

TEST_P(GrownBasis, MeetsTheBoundaryCondition) {
  for (Index j = 0; j < d; ++j) {
    const Axis& axis = model.domain[j];
    const auto at = [&](double place) {
      std::vector<double> x = point;
      x[j] = place;
      std::vector<double> jet = jet_of(ansatz, x);
      jet.pop_back();
      return jet;
    };
    if (axis.kind == Axis::Kind::torus) {
      EXPECT_THAT(at(axis.lower), ::testing::Pointwise(::testing::DoubleNear(1e-8), at(axis.upper)));
    } else if (axis.kind == Axis::Kind::box) {
      EXPECT_NEAR(std::hypot(at(axis.lower)[1 + j], at(axis.upper)[1 + j]), 0, 1e-8);
    } else {
      EXPECT_LT(at(axis.upper + 10 * axis.length())[0], at(axis.middle())[0] - 100);
    }
  }
}

TEST_P(GrownBasis, KeepsItsFunctionWhenItGrowsAndWhenItIsStored) {
  Archive stored;
  design_at(3).exchange(Exchange::saving(stored), "");
  NetworkDesign restored{.domain = model.domain};
  restored.exchange(Exchange::restoring(stored), "");
  Ansatz larger(device, {{restored}}, Precision::float64);
  HostRandom random(2);
  larger.assign(larger.extend(ansatz, random));
  EXPECT_GT(larger.parameter_count(), ansatz.parameter_count());
  EXPECT_THAT(jet_of(larger, point), ::testing::Pointwise(::testing::DoubleNear(1e-10), jet_of(ansatz, point)));
}

using RelativeBasis = GrownBasis;

TEST_P(RelativeBasis, IgnoresTheCommonPhase) {
  std::vector<double> turned = point;
  for (double& x : turned) x += 0.7;
  EXPECT_THAT(jet_of(ansatz, turned), ::testing::Pointwise(::testing::DoubleNear(1e-8), jet_of(ansatz, point)));
}

INSTANTIATE_TEST_SUITE_P(
    Models, RelativeBasis,
    ::testing::Values(Variant{"Ring", {"problem.period=2*pi", "problem.potential=sum(i, cos(x[i] - x[i+1]))"}},
                      Variant{"Grid",
                              {"problem.dimension=16", "problem.period=2*pi",
                               "problem.potential=sum(i, cos(x[i] - x[i+1]) + cos(x[i] - x[i+4]))"}}),
    variant_name);

INSTANTIATE_TEST_SUITE_P(
    Models, GrownBasis,
    ::testing::Values(
        Variant{"AllToAll", {"problem.period=2*pi", "problem.potential=sum(i, sum(j, 1 - cos(x[i] - x[j])))/2"}},
        Variant{"OpenChain",
                {"problem.period=2*pi", "problem.potential=sum(i, 1, d - 1, exp(cos(x[i] - x[i+1]) + sin(x[i])))"}},
        Variant{"Walls", {"problem.domain=box", "problem.potential=sum(i, 3*x[i] + 4*exp(-4*(x[i] - x[i+1])^2))"}},
        Variant{"WholeSpace",
                {"problem.domain=space", "problem.potential=sum(i, x[i]^4 + max(x[i]*x[i+1], tanh(x[i] - x[i+2])))"}},
        Variant{"SteepArguments", {"problem.domain=space", "problem.potential=-20/(1 + sum(i, x[i]^2))^2"}},
        Variant{"Turned",
                {"problem.domain=space", "problem.dimension=2",
                 "problem.potential=(x[1] + x[2])^4 + (x[1] - x[2])^2 + cos(x[1] + x[2]) + 0.1*sin(x[1]*x[2])"}},
        Variant{"Mixed",
                {"problem.dimension=3", R"(problem.domain=["torus", "box", "space"])",
                 "problem.potential=x[3]^2 + sin(2*pi*x[1])*x[2]*tanh(x[3])"}}),
    variant_name);

}  // namespace
}  // namespace ergomf::testing
