#include "kit/answers.hpp"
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
      expect_within_bars({result.lambda, result.lambda_error}, lambda, errors.back());
      EXPECT_NEAR(load_solution(path("run"), 1)->evaluate(std::vector{0.25})[0], 0.5, order == 2 ? 1e-8 : 1e-3);
    }
    EXPECT_NEAR(std::log2(errors[0] / errors[1]), order, 0.05) << scheme;
  }
}

TEST_F(Reference, MatchesIndependentAnswersOnSeveralRanks) {
  Index turn = 0;
  for (const char* name : {"kernel", "congestion", "swirl", "test8_2d"}) {
    const Answer answer = known_answer(name);
    const Words words = Words{"reference", answer.file} + with(answer.assignments);
    expect_answer(result_of(words, name, 2 + turn++ % 2), answer, 1e-6);
  }
}

TEST_F(Reference, LeavesTheSaddleWhereTheOptimumCanSlide) {
  const Words two_rings = with({"problem.dimension=2", "problem.kernel=sum(i, 1 - cos(x[i] - y[i]))"});
  EXPECT_NEAR(result_of(Words{"reference", problem("kuramoto")} + two_rings, "run").cost,
              2 * known_answer("kuramoto").cost, 1e-6);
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

std::vector<Answer> answers_on_a_grid() {
  std::vector<Answer> answers = known_answers();
  std::erase_if(answers, [](const Answer& answer) { return answer.dimension() > 2; });
  return answers;
}

class ReferenceDefaults : public ProgramTest, public ::testing::WithParamInterface<Answer> {};

TEST_P(ReferenceDefaults, MeetTheToleranceOfTheManual) {
  expect_answer(result_of(Words{"reference", GetParam().file} + with(GetParam().assignments), "run"), GetParam(), 1e-6);
}

INSTANTIATE_TEST_SUITE_P(Answers, ReferenceDefaults, ::testing::ValuesIn(answers_on_a_grid()), variant_name);

using HeavyTail = ProgramTest;

TEST_F(HeavyTail, CountsInTheReferencesBar) {
  const Answer answer = known_answer("pareto");
  const RunResult result = result_of({"reference", answer.file, "--grid", "1024"}, "run");
  expect_within_bars({result.lambda, result.lambda_error}, answer.lambda, 0.01);
}

using TimeLimit = ProgramTest;

TEST_F(TimeLimit, KeepsTheReferenceToTheGridsThatFit) {
  const RunResult result = result_of({"reference", problem("test1"), "--max-time", "1e-3"}, "run", 2, 75);
  EXPECT_THAT(result.reason, HasSubstr("time limit"));
  expect_within_bars({result.lambda, result.lambda_error}, known_answer("test1").lambda, 150);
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
  expect_within_bars({result.lambda, result.lambda_error + known.error / 3}, known.lambda,
                     1e-4 * std::max(1.0, std::abs(known.lambda)));
}

INSTANTIATE_TEST_SUITE_P(
    Kinds, ReferenceAnswer,
    ::testing::ValuesIn(std::vector<Known>{
        // Oscillators: V = ω² x²/2 gives λ = σ² ω/2 on each axis, and a wall through the middle changes nothing.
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
  expect_within_bars({result.lambda, result.lambda_error}, a / 2 + 2.5 * std::log(a / M_PI), 1e-4);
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
  expect_within_bars({coarse.lambda, coarse.lambda_error}, lambda, 2000);
}

TEST(ReferenceInMemory, RunsManyTimesInOneProcess) {
  Log log;
  for (const double omega : {1, 2, 3}) {
    const Problem problem(document_with({"problem.domain=space", fmt::format("problem.potential=({}*x)^2/2", omega)}));
    const auto outcome = solve_reference_in_memory(problem, {}, {}, Ranks(), log);
    expect_within_bars({outcome.result.lambda, outcome.result.lambda_error}, omega / 2, 1e-5 * omega);
    EXPECT_NEAR(make_solution(outcome.solutions.at(0), 1)->evaluate(std::vector{0.5})[2], -omega / 2, 1e-5);
  }
}

TEST(ReferenceInMemory, FindsAWellThatItsFirstIntervalsLeaveOut) {
  Log log;
  for (const Index d : {1, 2}) {
    Problem problem(document_with({"problem.domain=space", fmt::format("problem.dimension={}", d),
                                   "problem.potential=min(sum(i, x[i]^2), sum(i, (x[i] - 13)^2) - 1)/2"}));
    problem.model.domain = Domain(std::vector<Axis>(d, {Axis::Kind::space, -6, 6}));
    const RunResult result = solve_reference_in_memory(problem, {.grid = 128}, {}, Ranks(), log).result;
    EXPECT_NEAR(result.lambda, static_cast<double>(d - 1) / 2, 0.01);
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
