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

  Problem problem{document_with(Words{"problem.dimension=5", "problem.period=3", "network.layers=[5, 5]",
                                      "problem.potential=sum(i, 1, d - 1, cos(2*pi/3*(x[i] - x[i+1])))"} +
                                GetParam().assignments)};
  Plan plan{problem};
  CpuDevice device{Ranks(), 1};
  Ansatz ansatz{device, Discretisation(plan).design(), Precision::float64};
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

TEST_P(Jets, SurviveGrowth) {
  ansatz.assign(scattered_parameters(ansatz));
  Ansatz larger(device, plan.design(2), Precision::float64);
  HostRandom random(2);
  larger.assign(larger.extend(ansatz, random));
  EXPECT_GT(larger.parameter_count(), ansatz.parameter_count());
  EXPECT_THAT(jet_of(larger, point), ::testing::Pointwise(::testing::DoubleNear(1e-12), jet_of(ansatz, point)));
}

INSTANTIATE_TEST_SUITE_P(
    Networks, Jets,
    ::testing::Values(Variant{"Mlp", {"network.architecture=mlp"}},
                      Variant{"Sine", {"network.architecture=mlp", "network.activation=sin"}},
                      Variant{"WideMlp", {"network.architecture=mlp", "problem.dimension=11"}},
                      Variant{"Gated", {"network.architecture=dgm"}},
                      Variant{"NotPeriodic",
                              {"network.architecture=dgm", "solver.form=penalty", "problem.dimension=9"}},
                      Variant{"Window", {"network.window=3"}}, Variant{"WindowAndSeries", {"network.waves=9"}}),
    variant_name);

}  // namespace
}  // namespace ergomf::testing
