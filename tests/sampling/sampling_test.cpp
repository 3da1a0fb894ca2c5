#include <numbers>

#include "device/cpu/cpu_device.hpp"
#include "kit/models.hpp"
#include "sampling/points.hpp"
#include "sampling/thermodynamic_integration.hpp"

namespace ergomf::testing {
namespace {

/// With parameters of 0, ν ∝ exp(2 Σ cos 2πx_i + 1000), which overflows unless all is done in logarithms.
class Sampling : public ::testing::Test {
 protected:
  void SetUp() override { ansatz.assign(std::vector<double>(ansatz.parameter_count(), 0)); }

  static constexpr Index d = 12;
  Problem problem{document_with({"problem.dimension=12", "problem.drift_potential=500 + sum(i, cos(2*pi*x[i]))"})};
  Plan plan{problem, {}, Plan::Methods::collocation};
  CpuDevice device{Ranks(), 1};
  Ansatz ansatz{device, Discretisation(plan).design(), Precision::float64};
};

TEST_F(Sampling, ALatticeIntegratesLowWavesExactly) {
  CollocationBatch batch(problem.model, ansatz);
  const Exprs& x = batch.table.x();
  const Totals sums(batch.table, {cos(2 * std::numbers::pi * x[4]), sin(2 * std::numbers::pi * (x[0] - 2 * x[7])),
                                  square(sin(2 * std::numbers::pi * x[11]))});
  batch.allocate(1021);
  RandomPoints(device, problem.model.domain, 1021, true).draw(batch.table, x, random_key(1, Stream::training, 5));
  sums.run(1021);
  for (const Index k : {0, 1, 2}) EXPECT_NEAR(batch.table.get(sums[k]) / 1021, k == 2 ? 0.5 : 0, 1e-12);
}

TEST_F(Sampling, AnnealingFindsTheNormaliserAndChainsTheMean) {
  ThermodynamicIntegration integration(problem.model, ansatz, plan.control_modes());
  const Estimate log_z = integration.run({64, 8, 30, 40}, random_key(0, Stream::estimate_chains, 0), [] {});
  EXPECT_LT(log_z.error, 0.01);
  EXPECT_NEAR(log_z.value, 1000 + d * std::log(std::cyl_bessel_i(0, 2)), 4 * log_z.error);

  integration.settle(1, 30, [] {});
  Chains& chains = integration.chains();
  std::vector<double> means(600, 0);
  for (double& mean : means) {
    chains.move(false);
    for (const double x : chains.batch().table.download(chains.position(), 64))
      mean += std::cos(2 * std::numbers::pi * x) / (64 * d);
  }
  const Estimate found = mean_of_series(means);
  EXPECT_LT(found.error, 0.005);
  EXPECT_NEAR(found.value, std::cyl_bessel_i(1, 2) / std::cyl_bessel_i(0, 2), 4 * found.error);
}

TEST_F(Sampling, FewChainsLayTheirStatesSideBySide) {
  constexpr Index count = 6;
  Chains chains(problem.model, ansatz, false);
  chains.start(count, random_key(0, Stream::estimate_chains, 0));
  ASSERT_GT(chains.layers(), 1);
  CollocationBatch wide(problem.model, ansatz);
  CollocationBatch narrow(problem.model, ansatz);
  wide.allocate(chains.layers() * count);
  narrow.allocate(count);
  std::vector<double> points;
  std::vector<double> log_densities;
  for (Index layer = 0; layer < chains.layers(); ++layer) {
    chains.move(true);
    chains.copy_to(wide, layer);
    chains.copy_to(narrow);
    for (const double x : chains.points(count)) points.push_back(x);
    for (const double w : narrow.gather({narrow.log_proposal})) log_densities.push_back(w);
  }
  EXPECT_EQ(wide.own_points(), points);
  EXPECT_EQ(wide.gather({wide.log_proposal}), log_densities);
}

// At a kink of w the mean of Δw + F·∇w is not 0, so that may not serve as a control variate.
TEST(Annealing, FindsTheNormaliserOfADensityWithKinks) {
  constexpr Index d = 8;
  const Problem problem(document_with({"problem.dimension=8", "problem.drift_potential=-sum(i, abs(sin(pi*x[i])))"}));
  const Plan plan(problem, {}, Plan::Methods::collocation);
  CpuDevice device(Ranks(), 1);
  Ansatz ansatz(device, Discretisation(plan).design(), Precision::float64);
  ansatz.assign(std::vector<double>(ansatz.parameter_count(), 0));
  double mass = 0;
  for (const auto& [x, weight] : gauss_legendre(30)) mass += weight * std::exp(-2 * std::sin(std::numbers::pi * x));
  const Estimate log_z = ThermodynamicIntegration(problem.model, ansatz, plan.control_modes())
                             .run({64, 8, 30, 40}, random_key(0, Stream::estimate_chains, 0), [] {});
  EXPECT_LT(log_z.error, 0.02);
  EXPECT_NEAR(log_z.value, d * std::log(mass), 4 * log_z.error);
}

TEST(Statistics, TheErrorOfASeriesAllowsForAutocorrelation) {
  HostRandom random(1);
  std::vector<double> series{0};
  while (series.size() < 40'000) series.push_back(0.9 * series.back() + random.normal());
  EXPECT_NEAR(mean_of_series(series).error, 1 / (1 - 0.9) / 200, 0.01);
}

}  // namespace
}  // namespace ergomf::testing
