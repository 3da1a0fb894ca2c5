// Whole runs by policy iteration, and the changes of method.
#include "kit/answers.hpp"
#include "kit/models.hpp"

namespace ergomf::testing {
namespace {

using Policy = ProgramTest;

TEST_F(Policy, GivesOneAnswerOnAnyRanksAndDevices) {
  for (const Words& solve :
       {Words{"solve", known_answer("tilted").file, "--overwrite"},
        Words{"solve", known_answer("flock").file, "--overwrite"} +
            with({"solver.method=policy", "solver.batch=101", "solver.steps=3", "solver.estimate_seconds=0.01"})}) {
    const RunResult alone = result_of(solve, "run");
    // The matrix of a step is summed in single precision.
    EXPECT_NEAR(result_of(solve, "run", 3).lambda, alone.lambda, 1e-5);
    EXPECT_NEAR(result_of(solve + Words{"--device", "debug"}, "run", 2).lambda, alone.lambda, 1e-5);
  }
}

// The cube's level lies between its floor and that with hard walls, -6000 + 5 (π/0.12)²/2.
TEST_F(Policy, FindsARewardOnASmallSet) {
  const RunResult result = result_of(
      Words{"solve", problem("test2")} + with({"problem.dimension=5", "problem.domain=box", "problem.coupling=0",
                                               "solver.tolerance=0.05", "parameters.c=[0.3, 0.7, 0.45, 0.6, 0.35]",
                                               "problem.potential=-6000*prod(i, if(abs(x[i] - c[i]) < 0.06, 1, 0))"}),
      "run");
  EXPECT_THAT(result.lambda, ::testing::AllOf(::testing::Gt(-6000), ::testing::Lt(-4286)));
}

TEST_F(Policy, SamplesStayOutOfWellsWithoutMass) {
  const std::string slot = "sum(i, -exp(2*(cos(2*pi*x[i]) - 1)) - 1.25*exp(-12*(cos(2*pi*x[i]) + 1))";
  for (const char* joint : {"1e-9", "1e-3"}) {
    const std::string potential = fmt::format("problem.potential={} + {}*cos(2*pi*(x[i] - x[i+1])))", slot, joint);
    result_of(Words{"solve", known_answer("slot").file, "--overwrite"} + with({potential}), "run");
    const std::vector<double> x = load_solution(path("run"), 1)->represent_density(2000).points;
    ASSERT_GE(length(x), 2000);
    EXPECT_THAT(x, ::testing::Each(::testing::DoubleNear(0.5, 0.25))) << joint;
  }
}

TEST_F(Policy, TakesOverFromCollocationWhichTakesOverFromMeshes) {
  const RunResult wells = result_of({"solve", known_answer("opposed").file}, "wells");
  EXPECT_THAT(read("output"), HasSubstr("policy iteration may do better"));
  EXPECT_THAT(wells.choices.at("plan"), HasSubstr("policy iteration"));
  const RunResult series = result_of({"solve", known_answer("slope").file}, "series");
  EXPECT_THAT(read("output"), HasSubstr("collocation may do better"));
  EXPECT_THAT(series.choices.at("plan"), HasSubstr("dgm"));
  // The folder is the winner's.
  for (const RunResult& result : {wells, series})
    EXPECT_EQ(result_of({"solve", result.folder / "problem.toml", "--resume"}, result.folder).lambda, result.lambda);
}

// The wells have one floor and one Laplacian, but the walls are nearer to some. The answer is the reference's.
TEST_F(Policy, TellsApartWellsThatOnlyLookAlike) {
  const RunResult result =
      result_of(Words{"solve", problem("test3")} +
                    with({"problem.coupling=0", "problem.dimension=3", "problem.domain=box", "problem.sigma=0.33",
                          "problem.potential=sin(6.087*x[1])*cos(5.407*x[2]) + sin(4.966*x[2] + 6.186*x[3])",
                          "solver.method=policy", "solver.tolerance=1e-3"}),
                "run");
  expect_answer(result, {.lambda = -1.133505, .cost = -1.133505, .uncertainty = 1e-5}, 1e-3);
}

TEST_F(Policy, ItsRunsAreVerifiedAndReported) {
  for (const char* name : {"triple", "flock"}) {
    result_of({"solve", known_answer(name).file}, name);
    EXPECT_EQ(run({"report", path(name)}).status, 0) << read("output");
    EXPECT_EQ(run({"verify", path(name)}).status, 0) << read("output");
  }
}

TEST_F(Policy, NamesTheKeyThatItCannotTake) {
  const Words solve = Words{"solve", problem("test1"), "--out", path("run")} + with({"solver.method=policy"});
  EXPECT_THAT(run(solve + with({"network.layers=[4]"})).output, HasSubstr("network.layers: it belongs to the methods"));
  EXPECT_THAT(run(solve + with({"problem.coupling=-m^2"})).output, HasSubstr("solver.method: policy iteration needs"));
}

// With c the mean of all cos x_i, each axis is the first of `trio`, whose answer is from Mathieu problems.
TEST_F(Policy, SearchesTheMomentsInAnyDimension) {
  const RunResult result = result_of(
      Words{"solve", problem("test2")} + with({"problem.dimension=300", "problem.period=2*pi", "problem.potential=0",
                                               "problem.moments.c=sum(i, cos(x[i]))/d", "problem.coupling=-1.5*d*c^4"}),
      "run", 2);
  const Answer trio = known_answer("trio");
  expect_answer(result, {.lambda = 100 * trio.lambda, .cost = 100 * trio.cost, .uncertainty = 1e-2, .solutions = {0}},
                1e-3);
  EXPECT_EQ(run({"eval", path("run"), "--solution", "2", "--samples", "3"}).status, 0);
}

}  // namespace
}  // namespace ergomf::testing
