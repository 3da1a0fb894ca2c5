// The parts of the error bar, on solutions that are wrong by a known amount.
#include <cmath>

#include "device/cpu/cpu_device.hpp"
#include "device/debug/debug_device.hpp"
#include "estimation/estimator.hpp"
#include "estimation/forecast.hpp"
#include "estimation/green_kubo.hpp"
#include "estimation/means.hpp"
#include "kit/untrained.hpp"

namespace ergomf::testing {
namespace {

/// From the values of all chains at each move in turn.
ChainSeries series_of(Device& device, const std::vector<double>& values, Index chains) {
  ChainSeries series(device, chains, length(values) / chains);
  const Buffer<double> rows(device, values);
  for (Index first = 0; first < length(values); first += chains) series.add(rows.data() + first);
  return series;
}

/// V = a Σ cos x_i has λ = −d a² b0²/σ⁴ to second order in a, and p = 0 costs 0.
Words ripples(Index d, double sigma, double gain) {
  return {fmt::format("problem.dimension={}", d), "problem.period=2*pi", "problem.potential=0.02*sum(i, cos(x[i]))",
          fmt::format("problem.sigma={}", sigma), fmt::format("problem.control_gain={}", gain)};
}

TEST(GreenKubo, TheIntegralIsTheExcessCost) {
  for (const auto& [sigma, gain] : {std::pair{1.0, 1.0}, {2.0, 3.0}}) {
    Untrained run(ripples(16, sigma, gain));
    const Subject subject = run.stage.subject();
    MeanEstimator means(subject);
    means.run(1e4, [] {});
    const Relaxation found =
        measure_relaxation(subject, means.evaluator(), HostRandom(1).uniforms(16 * 512, 0, 2 * M_PI),
                           RelaxationEffort::least(16, 512), random_key(0, Stream::relaxation, 0), [] {});
    const double excess = 16 * std::pow(0.02 * gain / (sigma * sigma), 2);
    EXPECT_NEAR(found.hjb.value, excess, 0.25 * excess);
    EXPECT_LT(found.hjb.error, 0.25 * excess);
    EXPECT_EQ(found.fokker_planck, 0);
  }
}

TEST(ErrorBar, CoversTheErrorOfAnUntrainedNetworkAndIsNotFarWider) {
  for (const Index d : {1, 2, 16}) {
    const Estimates found = Untrained(ripples(d, 1, 1)).estimates();
    const double excess = static_cast<double>(d) * (std::pow(0.02, 2) - 1.75 * std::pow(0.02, 4));  // Mathieu's series.
    EXPECT_NEAR(found.mean.lambda, -excess, 3 * found.lambda_error()) << d;
    EXPECT_LT(found.lambda_error(), 10 * excess) << d;
  }
}

TEST(GridCorrection, SolvesForWhatAnUntrainedNetworkLacks) {
  // The density is exp(2p), and λ = −log of its integral.
  for (const std::string domain : {"torus", "box"}) {
    Untrained run({"problem.dimension=2", "problem.domain=" + domain, "problem.potential=manufactured",
                   "problem.coupling=log(m)", "exact.p=0.03*(cos(2*pi*x[1]) + cos(2*pi*x[2]))"});
    const Estimates found = run.estimates();
    EXPECT_NEAR(found.mean.lambda, -2 * std::log(std::cyl_bessel_i(0.0, 0.06)), 3 * found.lambda_error()) << domain;
    EXPECT_LT(found.lambda_error(), 0.01 * std::abs(found.correction)) << domain;
  }
}

class GridCorrections : public ::testing::TestWithParam<Variant> {};

TEST_P(GridCorrections, GiveWhatTrainingFinds) {
  Words assignments{"problem.dimension=2", "network.layers=[]",
                    "problem.potential=0.6*cos(2*pi*x[1] + 1)*cos(2*pi*x[2]) + 0.3*sin(2*pi*x[1])"};
  assignments.insert(assignments.end(), GetParam().assignments.begin(), GetParam().assignments.end());
  Untrained run(assignments);
  const Estimates untrained = run.estimates();
  for (Index step = 0; step < 4; ++step) {
    run.stage.draw(step);
    run.stage.step(0, 0);
  }
  const Estimates trained = run.estimates();
  const double doubt = 3 * (untrained.first_order_error + untrained.second_order_error + trained.lambda_error());
  EXPECT_NEAR(untrained.mean.lambda, trained.mean.lambda, doubt);
  EXPECT_NEAR(untrained.mean.cost, trained.mean.cost, doubt);
  EXPECT_LT(doubt, 0.02 * std::abs(untrained.correction));
}

INSTANTIATE_TEST_SUITE_P(
    Models, GridCorrections,
    ::testing::Values(
        Variant{"Current",
                {"problem.drift=[\"1 + 0.3*sin(2*pi*x[2])\", \"0.3*cos(2*pi*x[1])\"]", "problem.coupling=m"}},
        Variant{"DriftAgainstWalls",
                {"problem.domain=[\"box\", \"torus\"]", "problem.drift=[\"0.1\", \"0.5\"]", "problem.coupling=m^2"}},
        Variant{"PlannerInACrowd",
                {"problem.kind=control", "problem.hamiltonian=-q/(1 + m) - 0.1*dp[1]*dp[2]",
                 "problem.sigma=[\"1 + 0.02*cos(2*pi*x[1])\", \"1.2\"]"}},
        Variant{
            "PlannerWithMomentsAndAKernel",
            {"problem.kind=control", "problem.moments.s=sin(2*pi*x[1])", "problem.coupling=3*s^2 + s*cos(2*pi*x[2])",
             "problem.kernel=4*cos(2*pi*(x[1] - y[1]) + 0.5)", "problem.drift=[\"0\", \"2*s\"]"}}),
    variant_name);

TEST(ErrorBar, CountsADeeperWellThatTheDensityLeavesEmpty) {
  // The Gaussian of the well at 3 solves the equation there exactly, with λ = 1. The well at −3 has λ = 0.5 for each
  // axis.
  for (const Index d : {1, 2, 6}) {
    Untrained run({fmt::format("problem.dimension={}", d), "problem.domain=space",
                   "problem.potential=sum(i, min(2*(x[i] - 3)^2, 2*(x[i] + 3)^2 - 0.5))"});
    const auto in_the_dearer_well = [d](std::span<const double> x) {
      std::vector<double> values(length(x) / d, 0);
      for (Index i = 0; i < length(x); ++i) values[i / d] -= 2 * std::pow(x[i] - 3, 2);
      return values;
    };
    run.stage.fit({{}, in_the_dearer_well}, HostRandom(1).uniforms(2000 * d, -7, 7));
    const Estimates found = run.estimates();
    EXPECT_NEAR(found.mean.lambda, static_cast<double>(d), 1e-3) << d;
    EXPECT_GT(found.unseen_error, 0.4 * static_cast<double>(d)) << d;
    EXPECT_LT(found.unseen_error, 3 * static_cast<double>(d)) << d;
  }
}

TEST(ErrorBar, AdmitsADensityThatClimbsWithoutEnd) {
  Untrained run({"problem.domain=space", "problem.potential=x[1]^2"});
  const auto slope = [](std::span<const double> x) {
    std::vector<double> values(x.begin(), x.end());
    for (double& value : values) value *= 1e4;
    return values;
  };
  run.stage.fit({{}, slope}, {});
  // λ is 1/√2, and the mean of the equation is −|∇p|²/2 with almost no spread.
  const Estimates found = run.estimates();
  EXPECT_LT(found.mean.lambda, -1e6);
  expect_within_bars({found.mean.lambda, found.lambda_error()}, std::sqrt(0.5), 1e10);
}

TEST(FeynmanKac, HasTheRateOfValuesThatAreFarFromGaussian) {
  // For independent values of 10 with probability 0.1 and else 0, it is log E exp(−0.3 (value − 1)).
  HostRandom random(3);
  std::vector<double> values = random.uniforms(Index{64} * 2000, 0, 1);
  for (double& value : values) value = value < 0.1 ? 10 : 0;
  const Estimate rate = series_of(*make_debug_device(Ranks()), values, 64).feynman_kac_rate(0.3, 2);
  EXPECT_NEAR(rate.value, 0.3 + std::log(0.9 + 0.1 * std::exp(-3)), 4 * rate.error);
  EXPECT_LT(rate.error, 0.005) << "the second cumulant alone gives twice the rate";
}

TEST(ErrorBar, CountsAWellThatNoPointHits) {
  // In the well V ≈ −10⁶ + ω² r²/2, with ω = √(2·10⁶)/0.02 and a ground state of 5ω/2 above the bottom.
  const Estimates found =
      Untrained({"problem.dimension=5", "problem.potential=-1e6*exp(-sum(i, sin(pi*(x[i] - 0.61))^2)/(pi*0.02)^2)"})
          .estimates();
  expect_within_bars({found.mean.lambda, found.lambda_error()}, -1e6 + 2.5 * std::sqrt(2e6) / 0.02, 2e6);
}

TEST(Forecast, IsOfSecondOrderUnlessTheCrowdResponds) {
  const Problem problem(document_with(ripples(16, 1, 1)));
  const Plan plan(problem, {}, Plan::Methods::collocation);
  const auto forecast = [&](double residual, double response) {
    return forecast_error(plan, {.weighted_hjb = residual, .response_spread = response});
  };
  EXPECT_EQ(forecast(0, 1), 0);
  EXPECT_NEAR(forecast(2e-6, 0) / forecast(1e-6, 0), 4, 1e-9);
  EXPECT_NEAR(forecast(2e-6, 0.01) / forecast(1e-6, 0.01), 2, 1e-3);
  EXPECT_LE(forecast(100, 100), 100);
  EXPECT_TRUE(std::isnan(forecast(NAN, 0)));
}

/// Chains of x ← ρ x + noise with variance 1, each about a level of its own.
ChainStatistics autoregression(double rho, double spread_of_levels) {
  constexpr Index chains = 64;
  HostRandom random(2);
  std::vector<double> values;
  for (Index i = 0; i < 400 * chains; ++i)
    values.push_back(i < chains ? random.normal()
                                : rho * values[i - chains] + std::sqrt(1 - rho * rho) * random.normal());
  for (Index i = 0; i < length(values); ++i) values[i] += i % 2 == 0 ? spread_of_levels : -spread_of_levels;
  return series_of(*make_debug_device(Ranks()), values, chains).analyse();
}

TEST(ChainStatistics, MatchThoseOfAnAutoregression) {
  const ChainStatistics found = autoregression(0.8, 0);
  EXPECT_NEAR(found.autocovariance_integral.value, 4.5, 3 * found.autocovariance_integral.error);
  EXPECT_LT(found.autocovariance_integral.error, 0.6);
  EXPECT_NEAR(found.autocorrelation_time, 9, 1.5);
  EXPECT_NEAR(found.split_r_hat, 1, 0.05);
  EXPECT_EQ(found.stuck_variance, 0);
}

TEST(ChainStatistics, AreThePlainSumsOverEveryLag) {
  // Far apart, the chains keep their covariance up to the last lag, which lies beyond one launch's.
  constexpr Index chains = 5;
  constexpr Index moves = 130;
  std::vector<double> values = HostRandom(4).uniforms(chains * moves, 0, 1);
  for (Index i = 0; i < length(values); ++i) values[i] += static_cast<double>(3 * (i % chains));
  const double mean = mean_of(values).value;
  std::vector<double> integrals(chains, 0);
  double variance = 0;
  for (Index i = 0; i < length(values); ++i) {
    variance += std::pow(values[i] - mean, 2) / (chains * moves);
    for (Index lag = 0; lag <= std::min(moves / 2, i / chains); ++lag)
      integrals[i % chains] += (lag == 0 ? 0.5 : 1) * (values[i] - mean) * (values[i - lag * chains] - mean) /
                               static_cast<double>(moves - lag);
  }

  CpuDevice device(Ranks(), 2);
  const ChainStatistics found = series_of(device, values, chains).analyse();
  EXPECT_EQ(found.window, moves / 2);
  EXPECT_NEAR(found.autocovariance_integral.value, mean_of(integrals).value, 1e-9);
  EXPECT_NEAR(found.autocovariance_integral.error, mean_of(integrals).error, 1e-9);
  EXPECT_NEAR(found.mean_square, variance + mean * mean, 1e-9);
  EXPECT_NEAR(found.split_r_hat, std::sqrt(chains * moves), 1e-9) << "the halves' means hold all the variance";
}

TEST(ChainStatistics, ShowChainsThatStayInSeparateWells) {
  const ChainStatistics found = autoregression(0.5, 2);
  EXPECT_GT(found.split_r_hat, 2);
  EXPECT_NEAR(found.stuck_variance, 4, 1);
}

}  // namespace
}  // namespace ergomf::testing
