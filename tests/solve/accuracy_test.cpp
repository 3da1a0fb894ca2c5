// Whole runs, against independently computed answers.
#include "kit/answers.hpp"
#include "kit/models.hpp"

namespace ergomf::testing {
namespace {

class Defaults : public ProgramTest, public ::testing::WithParamInterface<Answer> {};

TEST_P(Defaults, MeetTheToleranceOfTheManual) {
  const Answer& answer = GetParam();
  const RunResult result = result_of(Words{"solve", answer.file, "--device", "cpu"} + with(answer.assignments), "run");
  const double usual = answer.dimension() <= 2 ? 1e-6 : answer.dimension() <= 4 ? 1e-5 : 1e-3;
  expect_answer(result, answer, std::max(usual, answer.tolerance));
  EXPECT_LT(result.figures.at("peak_memory_bytes"), 2e9);
}

INSTANTIATE_TEST_SUITE_P(Answers, Defaults, ::testing::ValuesIn(known_answers()), variant_name);

/// Models that `auto` gives to policy iteration, and on which collocation is also right.
std::vector<Answer> answers_of_both_methods() {
  std::vector<Answer> answers;
  for (const char* name : {"test1", "test4", "test6", "current", "cubic", "cusp", "needle", "gusts", "shelf", "flock",
                           "trough", "rotors"}) {
    answers.push_back(known_answer(name));
    answers.back().assignments.emplace_back("solver.method=dgm");
  }
  return answers;
}

INSTANTIATE_TEST_SUITE_P(Collocation, Defaults, ::testing::ValuesIn(answers_of_both_methods()), variant_name);

struct Choice {
  std::string name;
  std::string answer;
  Words assignments;
  double tolerance;
};

class Choices : public ProgramTest, public ::testing::WithParamInterface<Choice> {};

TEST_P(Choices, MeetTheirTolerance) {
  const Answer answer = known_answer(GetParam().answer);
  RunResult result = result_of(
      Words{"solve", answer.file, "--device", "cpu"} + with(answer.assignments + GetParam().assignments), "run");
  if (result.status == Status::completed) result.status = Status::converged;
  expect_answer(result, answer, GetParam().tolerance);
}

INSTANTIATE_TEST_SUITE_P(
    Answers, Choices,
    ::testing::Values(
        Choice{"NaturalGradient", "test2", {"solver.method=direct"}, 1e-6},
        Choice{"PotentialGame", "test3", {"solver.method=direct"}, 1e-6},
        Choice{"DirectInTheWholeSpace",
               "tracker",
               {"solver.method=direct", "problem.coupling=0", "problem.potential=1.5*(x - 30)^2"},
               1e-6},
        Choice{"DirectAdam", "test2", {"solver.method=direct", "solver.optimizer=adam"}, 1e-3},
        Choice{"AdamLeavesTheSaddle",
               "kuramoto",
               {"solver.optimizer=adam", "solver.batch=127", "solver.steps=3000"},
               1e-3},
        Choice{"Sgd", "test7_2d", {"solver.optimizer=sgd"}, 1e-3},
        Choice{"Single", "test3", {"solver.precision=single"}, 1e-3},
        Choice{"PlainMlp", "test3", {"network.layers=[20, 20]", "solver.tolerance=1e-4"}, 1e-4},
        Choice{"MlpBetweenWalls", "hall", {"network.layers=[8]", "solver.tolerance=1e-4"}, 1e-4},
        Choice{
            "Gated", "congestion", {"network.architecture=dgm", "network.layers=[8]", "solver.tolerance=1e-4"}, 1e-4},
        Choice{"StochasticLaplacian",
               "test7",
               {"solver.laplacian=stochastic", "solver.batch=127", "solver.steps=600", "solver.estimate_seconds=0.2"},
               1e-3},
        Choice{"PenaltyForm",
               "test7_2d",
               {"solver.form=penalty", "solver.batch=128", "solver.steps=4000",
                "solver.learning_rate=[[0, 0.01], [2000, 0.003], [3000, 0.0005]]"},
               2e-2}),
    variant_name);

using Solve = ProgramTest;

TEST_F(Solve, AKernelActsAlikeWhereverTheBoxLies) {
  const auto lambda = [&](double lower) {
    const RunResult result =
        result_of(Words{"solve", problem("test3")} +
                      with({"problem.domain=box", fmt::format("problem.bounds=[{}, {}]", lower, lower + 1),
                            fmt::format("problem.potential=x - {}", lower), "problem.coupling=0",
                            "problem.kernel=exp(-4*(x - y)^2)"}),
                  fmt::format("from{}", lower));
    EXPECT_EQ(result.status, Status::converged);
    return result.lambda;
  };
  EXPECT_NEAR(lambda(20), lambda(0), 1e-7);
}

TEST_F(Solve, ALongSeriesAndAJumpAtTheSeamStayFinite) {
  const Words game = Words{"solve", problem("test3"), "--overwrite"} + with({"problem.coupling=m"});
  const RunResult series = result_of(game + with({"problem.potential=cos(2*pi*x)", "network.waves=700"}), "run");
  EXPECT_NEAR(series.lambda, 0.9791292615989126, 1e-8);  // The answer of joules, in units of 1.
  const RunResult jump = result_of(game + with({"problem.potential=sin(x)"}), "run");
  EXPECT_NEAR(jump.lambda, 1.4579624786, 1e-8);  // That of `ergomf reference`.
  EXPECT_THAT(jump.warnings, ::testing::Contains(HasSubstr("periodic")));
}

TEST_F(Solve, NoFalseWellGrowsOppositeANarrowOne) {
  const Answer answer = known_answer("spot");
  for (Index seed = 1; seed < 10; ++seed) {
    const Words solve = Words{"solve", answer.file, "--overwrite"} + with({"solver.seed=" + std::to_string(seed)});
    expect_answer(result_of(solve, "run"), answer, 1e-3);
  }
}

TEST_F(Solve, AFirstStepDoesNotThrowTheCrowdFarOut) {
  const Answer answer = known_answer("sombrero");
  for (Index seed = 1; seed < 6; ++seed) {
    const Words solve = Words{"solve", answer.file, "--overwrite"} + with({"solver.seed=" + std::to_string(seed)});
    const RunResult result = result_of(solve, "run");
    expect_answer(result, answer, 1e-3);
    EXPECT_LT(result.steps, 50);
  }
}

// The flat density meets both equations wherever the drift is smooth, with λ = 1.
TEST_F(Solve, AKinkInTheDensityThatNoPointSeesIsBuiltInOrElseNotCalledConverged) {
  const Words solve = Words{"solve", problem("test3"), "--overwrite"} +
                      with({"problem.potential=0", "problem.coupling=m", "solver.starts=0"});
  const Words jump = solve + with({"problem.drift=if(i == 1, sign(sin(2*pi*x[1])), 0)"});
  const RunResult line = result_of(jump, "run");
  EXPECT_GT(line.lambda, 1.05);
  for (const char* dimension : {"problem.dimension=2", "problem.dimension=5"}) {
    const RunResult result = result_of(jump + with({dimension}), "run");
    EXPECT_EQ(result.status, Status::converged);
    expect_within_bars({result.lambda, result.lambda_error + line.lambda_error}, line.lambda, 2e-3);
  }
  // The same model in the coordinate x1 + x2, along which the noise is as it was.
  const RunResult oblique =
      result_of(solve + with({"problem.dimension=2", "problem.sigma=sqrt(0.5)", "problem.control_gain=sqrt(0.5)",
                              "problem.drift=sign(sin(2*pi*(x[1] + x[2])))/2"}),
                "run", 1, 3);
  EXPECT_THAT(oblique.reason, HasSubstr("kink"));
  expect_within_bars({oblique.lambda, oblique.lambda_error}, line.lambda, 30, 1);
}

// A product of rules on the cells of four such axes would have ten million points.
TEST_F(Solve, RoughDataOnFourAxesBetweenWallsFitInMemory) {
  const Words solve = Words{"solve", problem("test3"), "--overwrite"} +
                      with({"problem.domain=box", "problem.coupling=0", "solver.tolerance=1e-4",
                            "problem.potential=sum(i, 3*x[i] - 30*exp(-((x[i] - 0.3)/0.01)^2))"});
  const RunResult line = result_of(solve, "run");
  const RunResult result = result_of(solve + with({"problem.dimension=4"}), "run");
  expect_within_bars({result.lambda, result.lambda_error + 4 * line.lambda_error}, 4 * line.lambda, 1e-3);
  EXPECT_LT(result.figures.at("peak_memory_bytes"), 1e9);
}

// Both answers are least eigenvalues, by spectral elements. The second is a sum over two planes.
TEST_F(Solve, ACrowdInTheWrongWellMovesOrElseItsBarCoversThat) {
  const Words solve =
      Words{"solve", problem("test3"), "--overwrite"} + with({"problem.kind=control", "problem.coupling=0"});
  const RunResult box = result_of(
      solve + with({"problem.dimension=3", "problem.domain=box", "problem.sigma=0.33", "solver.tolerance=1e-3",
                    "problem.potential=sin(6.087*x[1])*cos(5.407*x[2]) + sin(4.966*x[2] + 6.186*x[3])"}),
      "run");
  expect_within_bars({box.lambda, box.lambda_error}, -1.133505, 2e-3);
  // A few in a hundred of the crowd should tunnel into the dearer wells, which the first networks leave empty.
  const RunResult space = result_of(
      solve +
          with({"problem.dimension=4", "problem.domain=space", "problem.sigma=0.7", "solver.steps=4",
                "problem.potential=sum(k, 1, 2, 1.5*(x[2*k-1]^2 - 1)^2 + 0.7*(x[2*k] - x[2*k-1])^2 + 0.04*x[2*k])"}),
      "run");
  expect_within_bars({space.lambda, space.lambda_error}, 2.139008, 1);
}

// The drift holds the population at x1 = 0, with e⁻¹⁶ of it at π, where the potential is −0.01 and not 0.01.
TEST_F(Solve, AWellThatNoSampleHasBeenToIsFound) {
  const RunResult result =
      result_of(Words{"solve", problem("test3")} +
                    with({"problem.dimension=6", "problem.period=2*pi", "problem.coupling=0",
                          "problem.potential=0.01*cos(x[1]) + 1e-5*cos(x[1] - x[2])",
                          "problem.drift_potential=6*cos(2*x[1]) + 4*cos(x[1]) + 2*sum(i, 2, d, cos(x[i]))"}),
                "run");
  expect_answer(result, {.lambda = -0.0099, .cost = -0.0099, .uncertainty = 1e-4}, 1e-3);
}

TEST_F(Solve, LatticesThatHaveLambdaAreNotGivenUpForLogZ) {
  const Answer answer = known_answer("quartic");
  const RunResult result = result_of(
      Words{"solve", answer.file} + with({"problem.potential=sum(i, x[i]^4 - 2*x[i]^2)", "solver.method=dgm"}), "run");
  expect_answer(result, answer, 1e-3);
  EXPECT_THAT(result.choices.at("estimate"), HasSubstr("lattices"));
  EXPECT_LT(result.figures.at("log_z_error"), 0.01);
}

TEST_F(Solve, AClusterThatCanAlmostSlideFindsItsPlace) {
  // The answer is that of `ergomf reference` with the same assignments.
  const Words weak = with({"problem.sigma=0.8", "problem.kernel=-1.5*cos(x - y)", "problem.potential=0.1*cos(2*x)"});
  expect_answer(result_of(Words{"solve", problem("kuramoto")} + weak, "run"),
                {.lambda = -2.275968491, .cost = -1.039605992, .uncertainty = 1e-8}, 1e-6);
}

TEST_F(Solve, AFluxCountsWhereTheControlIsNearlyFree) {
  // The answer is from Chebyshev collocation on [-9, 9], where 500 and 700 nodes agree to 1e-15.
  const Words ripples{"solve", source_path("tests/answers/ripples.toml"), "--set", "solver.tolerance=2e-5"};
  expect_answer(result_of(ripples, "run"), {.lambda = -0.419715433044, .cost = -1.139715433044, .uncertainty = 1e-10},
                2e-5);
}

TEST_F(Solve, SmallUnitsArePrintedWithTheirDigits) {
  result_of({"solve", known_answer("joules").file}, "run");
  EXPECT_THAT(read("output"), ::testing::ContainsRegex("lambda  9.79129[0-9]*e-22"));
}

TEST_F(Solve, AStopOnTheGradientIsNamed) {
  const RunResult result =
      result_of({"solve", problem("test2"), "--set", "solver.gradient_tolerance=1e9"}, "run", 1, 3);
  EXPECT_THAT(result.reason, HasSubstr("solver.gradient_tolerance"));
  expect_within_bars({result.lambda, result.lambda_error}, known_answer("test2").lambda, 3);
}

TEST_F(Solve, TheResolvedProblemRepeatsTheRun) {
  const RunResult first = result_of({"solve", problem("congestion")}, "first");
  EXPECT_EQ(result_of({"solve", path("first/problem.toml")}, "second").lambda, first.lambda);
  EXPECT_EQ(read("first/history.csv"), read("second/history.csv"));
}

TEST_F(Solve, TheExactSolutionOnlyReportsErrors) {
  const Words test4{"solve", problem("test4"), "--set", "problem.dimension=2"};
  const RunResult right = result_of(test4, "right");
  const RunResult wrong = result_of(test4 + with({"exact.p=cos(2*pi*x[1])", "exact.lambda=7"}), "wrong");
  EXPECT_EQ(right.lambda, wrong.lambda);
  EXPECT_LT(right.figures.at("p_error"), 1e-5);
  EXPECT_GT(wrong.figures.at("p_error"), 1);
  EXPECT_THAT(read("right/history.csv"), HasSubstr("p_error,nu_error"));
}

TEST_F(Solve, NetworksThatAreTooSmallStall) {
  const RunResult result = result_of({"solve", problem("test2"), "--set", "network.layers=[2]"}, "run", 1, 3);
  EXPECT_THAT(result.reason, HasSubstr("too small"));
  expect_within_bars({result.lambda, result.lambda_error}, known_answer("test2").lambda, 40);
}

TEST_F(Solve, TheBarOfAnUntrainedNetworkGrowsWithTheNumberOfSites) {
  const RunResult result = result_of(
      Words{"solve", problem("chain")} + with({"problem.dimension=400", "solver.steps=1", "solver.optimizer=sgd",
                                               "solver.learning_rate=1e-12", "solver.estimate_seconds=0.01"}),
      "run");
  constexpr double lambda_per_site = -0.1572890101;
  expect_within_bars({result.lambda, result.lambda_error}, 400 * lambda_per_site, 5000);
}

TEST_F(Solve, ForcedUniformPointsOnAConcentratedDensityGetAWarning) {
  const RunResult result =
      result_of(Words{"solve", problem("test6")} +
                    with({"solver.sampler=uniform", "solver.steps=15", "solver.estimate_seconds=0.2"}),
                "run");
  EXPECT_THAT(result.warnings, ::testing::Contains(HasSubstr("concentrated")));
}

TEST_F(Solve, StepsThatStayNonFiniteFailWithTheLastGoodState) {
  const Words wild = with({"solver.optimizer=sgd", "solver.learning_rate=1e200", "solver.steps=300"});
  EXPECT_THAT(result_of(Words{"solve", problem("test2")} + wild, "run", 1, 1).reason, HasSubstr("non-finite"));
  EXPECT_THAT(run({"eval", path("run"), "--points", write("x.csv", "0.3\n")}).output, Not(HasSubstr("nan")));
}

}  // namespace
}  // namespace ergomf::testing
