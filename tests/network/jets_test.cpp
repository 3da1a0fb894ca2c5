#include "ansatz/collocation_batch.hpp"
#include "device/cpu/cpu_device.hpp"
#include "kit/models.hpp"

namespace ergomf::testing {
namespace {

class Jets : public ::testing::TestWithParam<Variant> {
 protected:
  /// The value, the slopes and the Laplacian at one point.
  std::vector<double> jet_of(Ansatz& ansatz, const std::vector<double>& x, Index second = 1) const {
    CollocationBatch batch(problem.model, ansatz);
    const NetworkEvaluation& evaluation = batch.add_evaluation(0, {length(x), second});
    batch.allocate(1);
    batch.table.upload(batch.table.x(), x);
    batch.forward(evaluation);
    return batch.table.download(evaluation.jets, 1);
  }

  static bool has_torus() { return occurrences(GetParam().assignments[0], "problem.domain") == 0; }

  Problem problem{document_with(Words{"problem.dimension=5", "network.layers=[5, 5]",
                                      has_torus() ? "problem.period=3" : "problem.sigma=1",
                                      "problem.potential=sum(i, 1, d - 1, cos(2*pi/3*(x[i] - x[i+1])))"} +
                                GetParam().assignments)};
  Plan plan{problem, {}, Plan::Methods::collocation};
  CpuDevice device{Ranks(), 1};
  Discretisation discretisation{plan};
  bool has_mesh = GetParam().name.starts_with("Mesh");
  Ansatz ansatz{device, (has_mesh ? on_mesh(discretisation, 0.3) : discretisation).design(), Precision::float64};
  std::vector<double> point = HostRandom(3).uniforms(problem.model.dimension, 0, 3);
};

TEST_P(Jets, MatchFiniteDifferences) {
  constexpr double h = 1e-4;
  ansatz.assign(scattered_parameters(ansatz));
  const std::vector<double> jet = jet_of(ansatz, point);
  double laplacian = 0;
  for (Index j = 0; j < length(point); ++j) {
    const auto at = [&](double step) {
      std::vector<double> x = point;
      x[j] += step;
      return jet_of(ansatz, x)[0];
    };
    EXPECT_NEAR(jet[1 + j], (at(h) - at(-h)) / (2 * h), 1e-6);
    laplacian += (at(h) - 2 * jet[0] + at(-h)) / (h * h);
  }
  EXPECT_GT(std::abs(laplacian), 1e-3);
  EXPECT_NEAR(jet.back(), laplacian, 2e-5);
}

TEST_P(Jets, HaveTheSameSlopesWithoutTheLaplacian) {
  ansatz.assign(scattered_parameters(ansatz));
  std::vector<double> whole = jet_of(ansatz, point);
  whole.pop_back();
  EXPECT_THAT(jet_of(ansatz, point, 0), ::testing::Pointwise(::testing::DoubleNear(1e-12), whole));
}

TEST_P(Jets, WeighEachAxisByItsNoise) {
  ansatz.assign(scattered_parameters(ansatz));
  const Index d = length(point);
  const std::vector<double> scales = HostRandom(5).uniforms(d, 0.5, 2);
  const std::vector<double> plain = jet_of(ansatz, point);
  CollocationBatch batch(problem.model, ansatz);
  NetworkEvaluation& evaluation = batch.add_evaluation(0, {d, 1});
  evaluation.scales = batch.table.add_rows(d);
  batch.set_points(point);
  batch.table.upload(evaluation.scales, scales);
  batch.forward(evaluation);
  const std::vector<double> scaled = batch.table.download(evaluation.jets, 1);
  double diffusion = 0;
  for (Index j = 0; j < d; ++j) {
    EXPECT_NEAR(scaled[1 + j], scales[j] * plain[1 + j], 1e-11);
    const auto slope_at = [&](double step) {
      std::vector<double> x = point;
      x[j] += step;
      return jet_of(ansatz, x)[1 + j];
    };
    diffusion += scales[j] * scales[j] * (slope_at(1e-5) - slope_at(-1e-5)) / 2e-5;
  }
  EXPECT_NEAR(scaled.back(), diffusion, 1e-6);
}

TEST_P(Jets, MeetTheBoundaryCondition) {
  ansatz.assign(scattered_parameters(ansatz));
  for (Index j = 0; j < length(point) && !ansatz.design().is_penalty_form(); ++j) {
    const Axis& axis = problem.model.domain[j];
    std::vector<double> x = point;
    x[j] = axis.lower;
    const std::vector<double> below = jet_of(ansatz, x, 0);
    x[j] = axis.upper;
    const std::vector<double> above = jet_of(ansatz, x, 0);
    if (axis.kind == Axis::Kind::torus) {
      EXPECT_THAT(below, ::testing::Pointwise(::testing::DoubleNear(1e-10), above));
    } else if (axis.kind == Axis::Kind::box) {
      EXPECT_NEAR(std::hypot(below[1 + j], above[1 + j]), 0, 1e-10);
    }
  }
}

/// A mesh is laid out afresh when it grows.
using NestedJets = Jets;

TEST_P(NestedJets, SurviveGrowth) {
  ansatz.assign(scattered_parameters(ansatz));
  const Index count = 4000;
  const std::vector<double> points = HostRandom(4).uniforms(count * problem.model.dimension, 0, 3);
  CollocationBatch trained(discretisation.model(), ansatz);
  trained.set_points(points);
  for (int level = 0; level < 2; ++level)
    discretisation.grow(trained, points, {.loss = std::vector<double>(count, 1)}, 1);
  Ansatz larger(device, discretisation.design(), Precision::float64);
  HostRandom random(2);
  larger.assign(larger.extend(ansatz, random));
  EXPECT_GT(larger.parameter_count(), ansatz.parameter_count());
  EXPECT_THAT(jet_of(larger, point), ::testing::Pointwise(::testing::DoubleNear(1e-12), jet_of(ansatz, point)));
}

const std::vector<Variant> networks{
    Variant{"Mlp", {"network.architecture=mlp"}},
    Variant{"Sine", {"network.architecture=mlp", "network.activation=sin"}},
    Variant{"WideMlp", {"network.architecture=mlp", "problem.dimension=11"}},
    Variant{"Gated", {"network.architecture=dgm"}},
    Variant{"NotPeriodic", {"network.architecture=dgm", "solver.form=penalty", "problem.dimension=9"}},
    Variant{"Window", {"network.window=3"}},
    Variant{"WindowAndSeries", {"network.waves=9"}},
    Variant{"TwoPeriods", {"problem.period=[3, 6, 3, 3, 9]", "network.waves=9"}},
    Variant{"Walls", {"problem.domain=box", "problem.bounds=[-0.5, 3]"}},
    Variant{
        "WholeSpace",
        {"problem.domain=space", "network.layers=[]", "problem.potential=sum(i, (x[i] - 1)^4 + (x[i] - x[i+1])^2)"}},
    Variant{"Splines", {"problem.dimension=1", "network.layers=[]", "problem.potential=abs(sin(pi*x/3 - 1))"}},
    Variant{"KinkAcrossAxes",
            {"problem.dimension=2", "network.layers=[]", "problem.potential=abs(sin(pi*(x[1] - x[2])/3))"}},
    Variant{"Gate", {"network.layers=[]", "problem.potential=-50*exp(3*sum(i, cos(2*pi*x[i]/3) - 1))"}}};

INSTANTIATE_TEST_SUITE_P(Networks, Jets, ::testing::ValuesIn(networks), variant_name);
INSTANTIATE_TEST_SUITE_P(Networks, NestedJets, ::testing::ValuesIn(networks), variant_name);
INSTANTIATE_TEST_SUITE_P(Plane, Jets,
                         ::testing::Values(Variant{"Mesh", {"problem.dimension=2"}},
                                           Variant{"MeshWithWallsAndAKink",
                                                   {"problem.domain=box", "problem.dimension=2",
                                                    "problem.bounds=[-0.5, 3]", "problem.potential=abs(x[1] - 1)"}},
                                           Variant{"MeshBeyondItsEnds",
                                                   {"problem.domain=space", "problem.dimension=2",
                                                    "problem.potential=sum(i, 9*(x[i] + 2*i - 3)^4)"}}),
                         variant_name);

}  // namespace
}  // namespace ergomf::testing
