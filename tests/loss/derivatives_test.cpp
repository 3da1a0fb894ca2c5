#include <numeric>

#include "device/cpu/cpu_device.hpp"
#include "kit/models.hpp"
#include "loss/gradient.hpp"
#include "loss/jacobian.hpp"
#include "optimizer/optimizer.hpp"
#include "support/statistics.hpp"

namespace ergomf::testing {
namespace {

using Values = std::vector<double>;

constexpr Index batch_size = 23;
const Words rich{"problem.kind=control",
                 "problem.dimension=3",
                 "problem.potential=sum(i, cos(2*pi*(x[i] - x[i+1])))",
                 "problem.coupling=m^2 + s^2*m",
                 "problem.moments.s=sin(2*pi*x[1])",
                 "problem.kernel=cos(2*pi*(x[1] - y[2]) - 1)",
                 "problem.drift_potential=0.2*sin(2*pi*x[2])",
                 "network.layers=[4, 4]",
                 "network.waves=3"};
const std::string crowded = "problem.hamiltonian=-(2 + sin(2*pi*x[1]))*(q + q^2/5)/(1 + m^2)";
const std::string directed = "problem.hamiltonian=1 - cosh(dp[1]) - (dp[2] + dp[1]/2)^2/(2 + m) - (2 + s)*dp[3]^2";
const std::string gusty = "problem.sigma=1 + i/4 + sin(2*pi*x[i+1])/3";
const std::string swayed = "problem.drift=s*cos(2*pi*x[i]) + 1/(1 + m)";
const std::string confining = "problem.potential=sum(i, (x[i] - 0.5)^4 + (x[i] - x[i+1])^2)";
const Words walled{"problem.domain=box", "network.waves=0"};
const Words unbounded{"problem.domain=space", "network.waves=0", confining};
const Words on_a_line{"problem.dimension=1", "network.waves=0", "network.layers=[]", "network.dictionary=true",
                      "problem.potential=abs(sin(pi*x))"};

/// Each kind of model, for both kinds of derivative.
const std::vector<Variant> general_models{
    {"Walls", walled},
    {"WallsDirect", walled + Words{"solver.method=direct"}},
    {"WallsWithADrift", walled + Words{swayed, "network.layers=[]"}},
    {"WholeSpace", unbounded},
    {"WholeSpaceWithADrift", unbounded + Words{"problem.drift=x[i+1]/2", "network.layers=[]"}},
    {"MixedAxes", unbounded + Words{R"(problem.domain=["box", "space", "torus"])", gusty}},
    {"Splines", on_a_line},
    {"SplinesWithAFlux", on_a_line + Words{swayed, gusty, "problem.domain=box"}},
    {"AnyHamiltonian", {directed}},
    {"AnyHamiltonianAndNoise", {directed, gusty}},
    {"NoiseInX", {gusty, crowded}},
    {"DriftOfTheCrowd", {swayed}}};

/// A loss on one fixed batch. Attach what differentiates it, then call `start`.
struct Bench {
  explicit Bench(const Words& assignments) : problem(document_with(rich + assignments)) {}

  void start() {
    ansatz.assign(parameters);
    objective.allocate(batch_size, false);
    const BatchTable& table = objective.batch().table;
    draw_uniform(table, table.x(), batch_size, random_key(0, Stream::training, 0));
    objective.prepare(0, 0);
  }

  void move(Index parameter, double step) {
    Values moved = parameters;
    moved[parameter] += step;
    ansatz.assign(moved);
  }

  Problem problem;
  Plan plan{problem, {}, Plan::Methods::collocation};
  CpuDevice device{Ranks(), 1};
  Ansatz ansatz{device, Discretisation(plan).design(), Precision::float64};
  Objective objective{plan.model(), ansatz, plan.kernel(), plan.objective_options()};
  Values parameters = scattered_parameters(ansatz);
};

double norm(const Values& values) {
  return std::sqrt(std::inner_product(values.begin(), values.end(), values.begin(), 0.0));
}

class LossGradient : public ::testing::TestWithParam<Variant> {};

TEST_P(LossGradient, MatchesFiniteDifferences) {
  Bench bench(Words{"solver.optimizer=adam", "solver.method=dgm"} + GetParam().assignments);
  Gradient differentiate(bench.objective);
  bench.start();
  Values gradient(bench.parameters.size());
  differentiate.compute(gradient.data());
  ASSERT_GT(norm(gradient), 1e-3);
  for (Index k = 0; k < length(gradient); ++k) {
    bench.move(k, 1e-6);
    const double above = bench.objective.loss();
    bench.move(k, -1e-6);
    ASSERT_NEAR(gradient[k], (above - bench.objective.loss()) / 2e-6, 1e-7 * norm(gradient)) << "parameter " << k;
  }
}

INSTANTIATE_TEST_SUITE_P(
    Losses, LossGradient,
    ::testing::Values(
        Variant{"Direct", {"solver.method=direct"}},
        Variant{"DirectWithOwnSampleForZ", {"solver.method=direct", "solver.normalisation_batch=37"}},
        Variant{"DirectGated", {"solver.method=direct", "network.architecture=dgm", "problem.dimension=9"}},
        Variant{"DirectWindow", {"solver.method=direct", "network.window=2"}},
        Variant{"PotentialGame",
                {"solver.method=direct", "problem.kind=game", "problem.kernel=0", "problem.coupling=m^1.5"}},
        Variant{"Gibbs", {}}, Variant{"Game", {"problem.kind=game", "network.activation=sin"}},
        Variant{"Gated", {"network.architecture=dgm", "problem.drift=cos(2*pi*x[i+1])"}},
        Variant{"Hamiltonian", {crowded}},
        Variant{"Window", {"network.window=2", crowded, "problem.potential=sum(i, i*cos(2*pi*x[i]))"}},
        Variant{"Wide", {"network.architecture=dgm", "network.layers=[3]", "problem.dimension=9", crowded}},
        Variant{"Penalty", {"solver.form=penalty", "network.waves=0"}},
        Variant{"PenaltySoftplus", {"solver.form=penalty", "network.waves=0", "penalty.output=softplus", crowded}},
        Variant{"PenaltySquares",
                {"solver.form=penalty", "network.waves=0", "penalty.output=identity", "penalty.loss=squares"}}),
    variant_name);

INSTANTIATE_TEST_SUITE_P(Models, LossGradient, ::testing::ValuesIn(general_models), variant_name);

class ResidualJacobian : public ::testing::TestWithParam<Variant> {};

TEST_P(ResidualJacobian, MatchesFiniteDifferences) {
  Bench bench(GetParam().assignments);
  Jacobian jacobian(bench.objective);
  bench.start();
  bench.objective.set_inverse_time_step(0.7);
  const auto residuals = [&](bool freeze) {
    bench.objective.loss(freeze);
    Values values(jacobian.rows());
    jacobian.residuals(values.data());
    return values;
  };
  residuals(true);
  const Index count = length(bench.parameters);
  Values matrix(jacobian.rows() * count);
  jacobian.compute({0, count}, matrix.data());
  const double size = norm(matrix);
  ASSERT_GT(size, 1e-3);
  for (Index k = 0; k < count; ++k) {
    bench.move(k, 1e-6);
    const Values above = residuals(false);
    bench.move(k, -1e-6);
    const Values below = residuals(false);
    for (Index row = 0; row < jacobian.rows(); ++row)
      ASSERT_NEAR(matrix[row * count + k], (above[row] - below[row]) / 2e-6, 1e-8 * size);
  }
}

INSTANTIATE_TEST_SUITE_P(Losses, ResidualJacobian,
                         ::testing::Values(Variant{"Gibbs", {}}, Variant{"Direct", {"solver.method=direct"}},
                                           Variant{"Gated", {"network.architecture=dgm", crowded}},
                                           Variant{"Window", {"network.window=2", "problem.drift=1"}}),
                         variant_name);

INSTANTIATE_TEST_SUITE_P(Models, ResidualJacobian, ::testing::ValuesIn(general_models), variant_name);

/// Round a circle the flux is a free constant. Kaufman's Jacobian drops a term along it, to which the residual is
/// normal.
TEST(ProjectedJacobian, GivesTheExactGradient) {
  Bench bench(on_a_line + Words{swayed, gusty});
  Jacobian jacobian(bench.objective);
  bench.start();
  bench.objective.loss(true);
  const Index count = length(bench.parameters);
  Values residuals(jacobian.rows());
  Values matrix(jacobian.rows() * count);
  jacobian.residuals(residuals.data());
  jacobian.compute({0, count}, matrix.data());
  for (Index k = 0; k < count; ++k) {
    double slope = 0;
    for (Index row = 0; row < jacobian.rows(); ++row)
      slope += 2 * residuals[row] * matrix[row * count + k] / batch_size;
    bench.move(k, 1e-6);
    const double above = bench.objective.loss();
    bench.move(k, -1e-6);
    EXPECT_NEAR(slope, (above - bench.objective.loss()) / 2e-6, 1e-8 * norm(residuals) * norm(matrix)) << k;
  }
}

TEST(StochasticLaplacian, GivesAnUnbiasedGradient) {
  const auto projections = [](const Words& assignments, Index draws) {
    Bench bench(Words{"solver.optimizer=adam", "solver.method=dgm"} + assignments);
    Gradient differentiate(bench.objective);
    bench.start();
    Values gradient(bench.parameters.size());
    Values found;
    for (Index step = 0; step < draws; ++step) {
      bench.objective.prepare(0, step);
      differentiate.compute(gradient.data());
      found.push_back(std::inner_product(gradient.begin(), gradient.end(), bench.parameters.begin(), 0.0));
    }
    return mean_of(found);
  };
  const double exact = projections({}, 1).value;
  const Estimate sampled = projections({"solver.laplacian=stochastic", "solver.directions=1"}, 2000);
  EXPECT_LT(sampled.error, 0.02 * std::abs(exact));
  EXPECT_NEAR(sampled.value, exact, 4 * sampled.error);
}

/// The paper bounds the error of Algorithm 1's sampled cost by a multiple of 1/√L + 1/√Q.
TEST(SampledCost, ItsErrorFallsAsTheSquareRootOfEachSampleSize) {
  const auto spread = [](Index l, Index q) {
    Bench bench({"solver.optimizer=adam", "problem.kernel=0", "problem.coupling=m^2", "network.layers=[2]",
                 fmt::format("solver.normalisation_batch={}", q)});
    bench.ansatz.assign(bench.parameters);
    bench.objective.allocate(l, false);
    const BatchTable& table = bench.objective.batch().table;
    Values costs;
    for (Index step = 0; step < 200; ++step) {
      draw_uniform(table, table.x(), l, random_key(0, Stream::training, step));
      bench.objective.prepare(0, step);
      costs.push_back(bench.objective.loss());
    }
    return mean_of(costs).error;
  };
  const double in_l = std::log(spread(256, 8192) / spread(16, 8192)) / std::log(16);
  const double in_q = std::log(spread(8192, 256) / spread(8192, 16)) / std::log(16);
  fmt::print("exponents: {:.2f} in L, {:.2f} in Q\n", in_l, in_q);
  EXPECT_NEAR(in_l, -0.5, 0.1);
  EXPECT_NEAR(in_q, -0.5, 0.1);
}

TEST(GaussNewton, TakesTheSameStepWithLittleMemory) {
  const auto after_step = [](double bytes) {
    Bench bench({});
    const std::unique_ptr<Optimizer> optimizer = make_gauss_newton(bench.objective, bytes);
    bench.start();
    optimizer->step(0);
    EXPECT_LT(optimizer->health().loss_ratio, 0.9);
    return bench.ansatz.parameters_on_host();
  };
  EXPECT_THAT(after_step(8 * batch_size * 7), ::testing::Pointwise(::testing::DoubleNear(1e-9), after_step(1e9)));
}

}  // namespace
}  // namespace ergomf::testing
