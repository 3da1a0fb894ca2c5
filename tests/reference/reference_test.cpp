#include "kit/program.hpp"
#include "solution/solution.hpp"

namespace ergomf::testing {
namespace {

using Reference = ProgramTest;

TEST_F(Reference, EachSchemeConvergesAtItsOrder) {
  // For p = a sin 2πx, λ = −log I₀(2a).
  const Words manufactured =
      Words{"reference", problem("chain")} + with({"problem.dimension=1", "exact.p=0.5*sin(2*pi*x)"});
  const double lambda = -std::log(std::cyl_bessel_i(0, 1));
  for (const auto& [scheme, order] : {std::pair{"central", 2}, {"upwind", 1}}) {
    std::vector<double> errors;
    for (const char* grid : {"256", "512"}) {
      const RunResult result =
          result_of(manufactured + Words{"--scheme", scheme, "--grid", grid, "--overwrite"}, "run");
      errors.push_back(std::abs(result.figures.at("grid_lambda") - lambda));
      EXPECT_NEAR(result.lambda, lambda, 3 * result.lambda_error);
      EXPECT_LT(result.lambda_error, errors.back());
      EXPECT_NEAR(load_solution(path("run"), 1)->evaluate(std::vector{0.25})[0], 0.5, order == 2 ? 1e-8 : 1e-3);
    }
    EXPECT_NEAR(std::log2(errors[0] / errors[1]), order, 0.05) << scheme;
  }
}

TEST_F(Reference, MatchesIndependentAnswersOnAnyRanks) {
  const std::vector<std::tuple<Words, double, double>> cases{
      {{problem("kuramoto")}, 0.997232674097549, 0.6391250107676139},
      {{problem("kernel")}, 2.5011315236946507, 1.106306382587173},
      {{problem("congestion")}, 0.46644712143119854, 0.46644712143119854},
      {{problem("swirl")}, 0.8464829927193122, 0.8464829927193122},
      {{problem("test8"), "--set", "problem.dimension=2", "--set", "problem.kind=control"},
       2.9076899818950825,
       0.911683752719316}};
  Index turn = 0;
  for (const auto& [words, lambda, cost] : cases) {
    const RunResult result = result_of(Words{"reference", "--overwrite"} + words, "run", 1 + turn++ % 3);
    EXPECT_LT(result.lambda_error, 1e-6);
    EXPECT_NEAR(result.lambda, lambda, 3 * result.lambda_error) << words[0];
    EXPECT_NEAR(result.cost, cost, 1e-7) << words[0];
  }
}

TEST_F(Reference, LeavesTheSaddleWhereTheOptimumCanSlide) {
  const Words two_rings = with({"problem.dimension=2", "problem.kernel=sum(i, 1 - cos(x[i] - y[i]))"});
  EXPECT_NEAR(result_of(Words{"reference", problem("kuramoto")} + two_rings, "run").cost, 2 * 0.6391250107676139, 1e-6);
}

TEST_F(Reference, SolvesInThreeDimensions) {
  const RunResult result = result_of(Words{"reference", problem("chain"), "--grid", "24"} +
                                         with({"problem.dimension=3", "exact.p=sum(i, 0.2*sin(2*pi*x[i]))"}),
                                     "run", 2);
  EXPECT_NEAR(result.lambda, -3 * std::log(std::cyl_bessel_i(0, 0.4)), std::min(1e-5, 3 * result.lambda_error));
  EXPECT_THAT(read("run/solution.xdmf"), HasSubstr("Dimensions=\"24 24 24\""));
}

TEST_F(Reference, UpwindReachesSmallViscosity) {
  const Words viscous{"reference", problem("viscous2d"), "--overwrite"};
  EXPECT_NEAR(result_of(viscous + with({"parameters.viscosity=1"}), "run").lambda, 0.9784025, 1e-7);
  const RunResult result =
      result_of(viscous + Words{"--set", "parameters.viscosity=0.001", "--scheme", "upwind"}, "run");
  EXPECT_EQ(result.status, Status::converged);
  // Without noise m² = (λ − V)₊ has mass 1, which fixes λ.
  double mass = 0;
  for (Index i = 0; i < 200 * 200; ++i) {
    const double x = 2 * M_PI * static_cast<double>(i % 200) / 200;
    const double y = 2 * M_PI * std::floor(static_cast<double>(i) / 200) / 200;
    mass += std::sqrt(std::max(0.0, result.lambda + std::sin(x) + std::cos(2 * x) + std::sin(y))) / (200 * 200);
  }
  EXPECT_NEAR(mass, 1, 1e-3);
}

TEST_F(Reference, RefusesWhatItCannotDo) {
  const std::vector<std::pair<Words, std::string>> cases{
      {{problem("test4")}, "d <= 3"},
      {{problem("test4"), "--set", "problem.dimension=3", "--grid", "5000"}, "GB on each rank"},
      {{problem("test2"), "--", "-pc_type", "nonsense"}, "nonsense"}};
  for (const auto& [words, message] : cases) {
    const Outcome outcome = run(Words{"reference", "--out", path("run")} + words, 2);
    EXPECT_EQ(outcome.status, 2);
    EXPECT_EQ(occurrences(outcome.output, message), 1) << outcome.output;
    EXPECT_FALSE(exists(path("run")));
  }
}

TEST_F(Reference, ANewtonFailureLeavesNoSolution) {
  const RunResult result = result_of({"reference", problem("test2"), "--", "-snes_max_it", "1"}, "run", 1, 1);
  EXPECT_THAT(result.reason, HasSubstr("DIVERGED_MAX_IT"));
  EXPECT_TRUE(std::isnan(result.lambda));
  EXPECT_FALSE(exists(path("run/solution.h5")));
}

}  // namespace
}  // namespace ergomf::testing
