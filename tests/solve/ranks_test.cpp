// Runs under real mpirun.
#include "kit/answers.hpp"
#include "kit/models.hpp"

namespace ergomf::testing {
namespace {

class RankCount : public ProgramTest, public ::testing::WithParamInterface<Variant> {};

TEST_P(RankCount, DoesNotChangeTheAnswer) {
  const Words solve =
      Words{"solve", problem("test8"), "--device", "cpu"} +
      with(Words{"problem.dimension=3", "problem.kind=control", "problem.kernel=cos(2*pi*(x[1] - y[2]))",
                 "solver.batch=101", "solver.steps=30", "solver.optimizer=adam", "solver.estimate_seconds=0.02"} +
           GetParam().assignments);
  const RunResult alone = result_of(solve, "1");
  for (const Index ranks : {2, 3}) {
    const RunResult shared = result_of(solve, std::to_string(ranks), ranks);
    EXPECT_EQ(shared.ranks, ranks);
    EXPECT_NEAR(shared.lambda, alone.lambda, 1e-9);
    EXPECT_NEAR(shared.cost, alone.cost, 1e-9);
  }
}

INSTANTIATE_TEST_SUITE_P(
    Algorithms, RankCount,
    ::testing::Values(
        Variant{"Direct", {"solver.method=direct", "solver.normalisation_batch=77", "solver.sampler=uniform"}},
        Variant{"Galerkin", {"solver.method=dgm", "problem.drift=1"}}, Variant{"Penalty", {"solver.form=penalty"}},
        Variant{"Langevin", {"solver.sampler=langevin", "solver.steps=5"}},
        Variant{"GaussNewton", {"solver.optimizer=gauss-newton", "solver.steps=3"}},
        Variant{"GaussNewtonWithoutPoints",
                {"solver.optimizer=gauss-newton", "solver.steps=1", "solver.batch=2", "solver.sampler=uniform"}},
        Variant{"ARankWithoutPoints", {"solver.batch=2", "solver.sampler=uniform"}}),
    variant_name);

using SeveralRanks = ProgramTest;

TEST_F(SeveralRanks, TakeNoMoreThreadsThanTheBlasCanServe) {
  const Words solve = Words{"solve", problem("test4"), "--overwrite"} + with({"solver.steps=2"});
  const RunResult few = result_of(solve, "run");
  environment["OMP_NUM_THREADS"] = "300";
  EXPECT_NEAR(result_of(solve, "run").lambda, few.lambda, 1e-6);
  EXPECT_THAT(read("output"), ::testing::Not(HasSubstr("300 threads")));
}

TEST_F(SeveralRanks, AgreeAlsoWhereSymmetryMakesGradientsZero) {
  for (const char* method : {"solver.method=direct", "solver.method=dgm"}) {
    const Words solve =
        Words{"solve", problem("test2"), "--overwrite"} + with({method, "solver.optimizer=adam", "solver.steps=30"});
    EXPECT_NEAR(result_of(solve, "run", 3).lambda, result_of(solve, "run").lambda, 1e-9);
  }
}

TEST_F(SeveralRanks, RunMoreChainsOnlyUnlessTheirNumberIsGiven) {
  const Words solve =
      Words{"solve", problem("rotors"), "--overwrite"} + with({"problem.dimension=40", "solver.steps=2"});
  // Long chains would amplify the rounding.
  const Words fixed = solve + with({"solver.chains=24", "solver.estimate_seconds=0.05"});
  const RunResult alone = result_of(fixed, "run");
  EXPECT_THAT(alone.choices.at("estimate"), HasSubstr("chains"));
  EXPECT_NEAR(result_of(fixed, "run", 5).lambda, alone.lambda, 1e-9);
  const RunResult few = result_of(solve, "run");
  const RunResult many = result_of(solve, "run", 9);
  EXPECT_NE(many.figures.at("estimate_points"), few.figures.at("estimate_points"));
  expect_within_bars({many.lambda, many.lambda_error + few.lambda_error}, few.lambda, 0.3);
  for (const RunResult& result : {alone, few, many})
    EXPECT_EQ(result.figures.at("normaliser_error"), 0) << "without a coupling, log Z moves λ only by rounding";
}

TEST_F(SeveralRanks, ShareAMeshOnEitherDevice) {
  const Words solve = Words{"solve", source_path("tests/answers/dimple.toml"), "--overwrite"} +
                      with({"problem.coupling=m", "problem.drift=1", "solver.tolerance=1e-4"});
  const RunResult alone = result_of(solve, "run");
  EXPECT_THAT(alone.choices.at("networks"), HasSubstr("B-splines"));
  const RunResult shared = result_of(solve + Words{"--device", "debug"}, "run", 2);
  EXPECT_EQ(shared.choices.at("networks"), alone.choices.at("networks"));
  EXPECT_NEAR(shared.lambda, alone.lambda, 1e-8);
}

TEST_F(SeveralRanks, ShareTheGridsOfACorrection) {
  const Words solve = Words{"solve", problem("test7"), "--overwrite"} +
                      with({"problem.dimension=2", "network.layers=[8]", "solver.steps=3", "solver.starts=0"});
  const RunResult alone = result_of(solve, "run");
  EXPECT_GT(std::abs(alone.figures.at("lambda_correction")), 100 * alone.lambda_error);
  const RunResult shared = result_of(solve, "run", 3);
  EXPECT_NEAR(shared.lambda, alone.lambda, 1e-10);
  EXPECT_NEAR(shared.lambda_error, alone.lambda_error, 1e-10);
}

/// 501 parameters, so that the matrix is spread where ScaLAPACK is there. Five ranks leave one outside its grid.
TEST_F(SeveralRanks, ShareGaussNewtonsSolveInEitherSpace) {
  for (const char* batch : {"solver.batch=601", "solver.batch=450"}) {
    const Words solve = Words{"solve", problem("test7"), "--overwrite"} +
                        with({"problem.dimension=2", "network.layers=[19, 20]", batch, "solver.steps=2",
                              "solver.starts=0", "solver.estimate_seconds=0.001"});
    const double alone = result_of(solve, "run").lambda;
    for (const Index ranks : {2, 5})
      EXPECT_NEAR(result_of(solve, "run", ranks).lambda, alone, 1e-9) << batch << ", " << ranks;
  }
}

#ifdef __x86_64__
/// Each rank's BLAS takes the code of another processor, as in a cluster of several generations.
TEST_F(SeveralRanks, StayTogetherWhereTheirLibrariesRoundDifferently) {
  if (!__builtin_cpu_supports("avx2")) GTEST_SKIP();
  for (const Words& words :
       {Words{"solve", problem("kuramoto")}, Words{"solve", problem("springs")} + with({"problem.dimension=3"})}) {
    const Words solve = words + Words{"--overwrite", "--out", path("mixed")};
    Command mixed = command(solve, 2);
    mixed.words = {mixed.words[0]};
    for (const char* core : {"OPENBLAS_CORETYPE=Haswell", "OPENBLAS_CORETYPE=Sandybridge"})
      mixed.words = mixed.words + Words{"-n", "1", "env", core, executable_folder() / "ergomf"} + solve + Words{":"};
    mixed.words.pop_back();
    ASSERT_EQ(Process(mixed).wait(), 0) << read("output");
    const RunResult alone = result_of(words + Words{"--overwrite"}, "alone");
    EXPECT_LT(alone.lambda_error, 0.05);
    EXPECT_NEAR(read_result(path("mixed")).lambda, alone.lambda, 3 * alone.lambda_error + 1e-9);
  }
}
#endif

TEST_F(SeveralRanks, BadInputIsReportedOnceAndWritesNothing) {
  const Outcome outcome = run({"solve", problem("test2"), "--set", "problem.sigma=-1", "--out", path("run")}, 3);
  EXPECT_EQ(outcome.status, 2);
  EXPECT_EQ(occurrences(outcome.output, "problem.sigma: must be positive"), 1);
  EXPECT_FALSE(exists(path("run")));
}

TEST_F(SeveralRanks, AFaultOfTheFirstEndsAll) {
  create_directories(path("run/solution.h5.partial"));
  const Outcome outcome = run({"solve", problem("test1"), "--out", path("run")}, 2);
  EXPECT_EQ(outcome.status, 1);
  EXPECT_EQ(occurrences(outcome.output, "cannot write it"), 1);
}

TEST_F(SeveralRanks, TheWholeSolverRunsOnTheDebugDevice) {
  const Words solve =
      Words{"solve", problem("congestion")} + with({"solver.tolerance=1e-4", "solver.estimate_seconds=0.01"});
  const RunResult debug = result_of(solve + Words{"--device", "debug"}, "debug", 2);
  EXPECT_EQ(debug.device, "debug");
  EXPECT_NEAR(debug.lambda, result_of(solve, "cpu").lambda, 1e-8);
}

}  // namespace
}  // namespace ergomf::testing
