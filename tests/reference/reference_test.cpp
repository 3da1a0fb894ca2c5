#include "kit/models.hpp"
#include "solution/solution.hpp"
#include "verify/reference_module.hpp"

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

struct Known {
  std::string name;
  Words assignments;
  double lambda;
  double error = 1e-8;
};

class ReferenceAnswer : public ProgramTest, public ::testing::WithParamInterface<Known> {};

TEST_P(ReferenceAnswer, LiesWithinThreeSmallBars) {
  const Known& known = GetParam();
  const std::string file = write("model.toml", "[problem]\nkind = \"game\"\ndimension = 1\n");
  const RunResult result = result_of(Words{"reference", file} + with(known.assignments), "run");
  EXPECT_EQ(result.status, Status::converged);
  EXPECT_LT(result.lambda_error, 1e-5 * std::abs(known.lambda));
  EXPECT_NEAR(result.lambda, known.lambda, 3 * result.lambda_error + known.error);
}

// Where no formula is given, the answer is that of Newton's method on a Fourier or Chebyshev collocation of the system,
// or for rough data on plain central differences, each on two grids whose difference is the error.
INSTANTIATE_TEST_SUITE_P(
    Kinds, ReferenceAnswer,
    ::testing::ValuesIn(std::vector<Known>{
        {"needle",
         {"problem.potential=-exp(-(sin(pi*(x - 0.37))/(pi*0.001))^2)/(0.001*sqrt(pi))"},
         -1.1899313020653903,
         2e-8},
        {"cusp", {"problem.potential=20*abs(sin(pi*x))", "problem.coupling=m^2"}, 12.7025520555926, 4e-6},
        {"threshold",
         {"problem.potential=10*cos(2*pi*x)", "problem.coupling=max(m - 1.2, 0)"},
         -1.9735913829876406,
         9e-7},
        {"step",
         {"problem.potential=10*cos(2*pi*x)", "problem.coupling=1/(1 + exp(-1000*(m - 1.5)))"},
         -1.8053871600606215,
         6e-8},
        {"joules",
         {"parameters.E=1e-21", "problem.potential=E*cos(2*pi*x)", "problem.coupling=E*m", "problem.sigma=sqrt(E)",
          "problem.control_gain=sqrt(E)"},
         9.791292615989126e-22,
         2e-29},
        {"cubic",
         {"problem.hamiltonian=-q^1.5/3", "problem.potential=2*sin(2*pi*x)", "problem.coupling=m^2"},
         0.9766878450404968},
        {"subquadratic",
         {"problem.hamiltonian=-q^0.75/1.5", "problem.potential=2*sin(2*pi*x + 0.3)", "problem.coupling=m^2"},
         0.9070374667327494,
         2e-8},
        {"river",
         {"problem.sigma=0.01", "problem.potential=-sin(2*pi*x)", "problem.drift=-cos(2*pi*x)^2",
          "problem.coupling=log(m)"},
         -0.17116455964367164},
        {"gusts",
         {"problem.sigma=0.7 + 0.3*sin(2*pi*x)", "problem.potential=2*cos(2*pi*x)", "problem.coupling=m^2"},
         1.3837351557308668},
        {"hall",
         {"problem.domain=box", "problem.bounds=[-1, 2]", "problem.sigma=0.7", "problem.drift=0.8 - 0.2*x",
          "problem.potential=x^2 + sin(3*x)", "problem.coupling=m^2"},
         0.9493382138939231},
        {"sway",
         {"problem.kind=control", "problem.period=2*pi", "problem.drift=0.3 + 0.6*(s*cos(x) - c*sin(x))",
          "problem.potential=cos(x)", "problem.coupling=m", "problem.moments.c=cos(x)", "problem.moments.s=sin(x)"},
         -0.018442897365753802},
        {"steer",
         {"problem.dimension=2", "problem.sigma=[1, 0.7]",
          "problem.hamiltonian=1 - cosh(dp[1]) - (dp[2] + 0.5*dp[1])^2/(2 + m)",
          "problem.potential=3*cos(2*pi*x[1])*sin(2*pi*x[2]) + sin(2*pi*x[1])", "problem.coupling=m"},
         0.8971058261508678},
        // The least of the cost, minimised directly over the density from concentrated starts.
        {"economy",
         {"problem.kind=control", "problem.coupling=m - 40*(1 + tanh(2*(m - 5)))"},
         -72.90490515735027,
         1e-6},
        // Oscillators: V = ω² x²/2 gives λ = σ² ω/2 on each axis, and a wall through the middle changes nothing.
        {"tracker",
         {"problem.domain=space", "problem.potential=0.5*(x - 30)^2", "problem.coupling=(x - mean)^2",
          "problem.moments.mean=x"},
         std::sqrt(0.75),
         0},
        {"wide_box",
         {"problem.domain=box", "problem.bounds=[-3000, 3000]", "problem.potential=0.5*(x - 30)^2"},
         0.5,
         0},
        {"half_plane",
         {"problem.dimension=2", R"(problem.domain=["space", "box"])", "problem.bounds=[0, 6]",
          "problem.potential=0.5*x[1]^2 + 2*x[2]^2"},
         1.5,
         0},
        // The ground state of -ψ''/2 - sech² x ψ is sech x.
        {"heavy_tails", {"problem.domain=space", "problem.potential=-1/cosh(x)^2"}, -0.5, 0}}),
    [](const auto& info) { return info.param.name; });

TEST_F(Reference, ListsEveryEquilibriumUnlessGivenAStart) {
  const Words sync = Words{"reference", problem("kuramoto"), "--overwrite"} +
                     with({"problem.kind=game", "problem.kernel=2*(1 - cos(x - y))"});
  const RunResult result = result_of(sync, "run");
  ASSERT_EQ(result.solutions.size(), 2);
  // The game is the planner's problem with half the kernel, and the even density pays the kernel's mean.
  EXPECT_NEAR(result.solutions[0].lambda, 0.997232674097549, 1e-8);
  EXPECT_NEAR(result.solutions[1].lambda, 2, 1e-8);
  EXPECT_THAT(result.warnings, ::testing::Contains(HasSubstr("2 solutions")));
  EXPECT_NEAR(load_solution(path("run"), 1, 2)->evaluate(std::vector{1.0})[1], -std::log(2 * M_PI), 1e-8);
  for (const auto& [start, lambda] : {std::pair{"initial.nu=1", 2.0}, {"initial.nu=2 + cos(x)", result.lambda}}) {
    const RunResult guided = result_of(sync + with({start}), "run");
    EXPECT_EQ(guided.solutions.size(), 1);
    EXPECT_NEAR(guided.lambda, lambda, 1e-8);
  }
}

TEST_F(Reference, WidensTheWholeSpaceAndEvaluatesBeyondIt) {
  // With f = c log m, ν ∝ exp(-a x²) where a² + 2 c a = 1: far wider than an agent alone.
  const Words crowded = with({"problem.domain=space", "problem.potential=0.5*x^2", "problem.coupling=5*log(m)"});
  const double a = std::sqrt(26) - 5;
  const RunResult result = result_of(Words{"reference", problem("test3")} + crowded, "run", 2);
  EXPECT_NEAR(result.lambda, a / 2 + 2.5 * std::log(a / M_PI), 3 * result.lambda_error);
  const std::unique_ptr<Solution> solution = load_solution(path("run"), 1);
  for (const double x : {0.0, 3.0, -60.0}) {
    const std::vector<double> values = solution->evaluate(std::vector{x});
    const double allowed = std::abs(x) < 10 ? 1e-5 : 0.02 * a * x * x;
    EXPECT_NEAR(values[0], 0.25 - a * x * x / 2, allowed);
    EXPECT_NEAR(values[1], 0.5 * std::log(a / M_PI) - a * x * x, allowed);
  }
}

TEST_F(Reference, SaysIfTheCrowdDisperses) {
  const Words repelled = with({"problem.domain=space", "problem.potential=-exp(-x^2)", "problem.coupling=5*log(m)"});
  const RunResult result = result_of(Words{"reference", problem("test3")} + repelled, "run", 1, 1);
  EXPECT_THAT(result.reason, HasSubstr("no stationary density"));
}

TEST_F(Reference, AdmitsDataThatVaryWithinACell) {
  // The first order of perturbation in the ripple gives λ = -A²/k².
  const Words ripple = with({"problem.potential=1000*cos(2*pi*768*x)", "problem.coupling=0"});
  const double lambda = -std::pow(1000 / (2 * M_PI * 768), 2);
  const RunResult coarse = result_of(Words{"reference", problem("test3"), "--grid", "128"} + ripple, "coarse");
  EXPECT_NE(coarse.status, Status::converged);
  EXPECT_NEAR(coarse.lambda, lambda, 3 * coarse.lambda_error);
}

TEST(ReferenceInMemory, RunsManyTimesInOneProcess) {
  Log log;
  for (const double omega : {1, 2, 3}) {
    const Problem problem(document_with({"problem.domain=space", fmt::format("problem.potential=({}*x)^2/2", omega)}));
    const auto outcome = solve_reference_in_memory(problem, {}, {}, Ranks(), log);
    EXPECT_NEAR(outcome.result.lambda, omega / 2, 3 * outcome.result.lambda_error);
    EXPECT_NEAR(make_solution(outcome.solutions.at(0), 1)->evaluate(std::vector{0.5})[2], -omega / 2, 1e-5);
  }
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
  const RunResult result = result_of({"reference", problem("test2"), "--", "-snes_max_it", "0"}, "run", 1, 1);
  EXPECT_THAT(result.reason, HasSubstr("DIVERGED_MAX_IT"));
  EXPECT_TRUE(std::isnan(result.lambda));
  EXPECT_FALSE(exists(path("run/solution.h5")));
}

}  // namespace
}  // namespace ergomf::testing
