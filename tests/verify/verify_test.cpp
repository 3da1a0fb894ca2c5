#include "kit/program.hpp"
#include "verify/reference_module.hpp"
#include "verify/verification.hpp"

namespace ergomf::testing {
namespace {

class Verify : public ProgramTest {
 protected:
  std::set<std::string> sources(bool passing) const {
    std::set<std::string> all;
    for (const Verification::Row& row : read_verification(path("run")).rows) {
      if (row.passes() == passing) all.insert(row.against);
    }
    return all;
  }
};

TEST_F(Verify, AgreesForEveryKindOfModel) {
  for (const char* name : {"test2", "kernel", "congestion", "kuramoto"}) {
    const Outcome outcome = run({"verify", problem(name), "--out", path("run"), "--overwrite", "--tolerance", "1e-5"});
    EXPECT_EQ(outcome.status, 0) << outcome.output;
    EXPECT_EQ(sources(true).contains("reference"), has_reference_solver());
    EXPECT_TRUE(sources(true).contains("particles"));
  }
}

TEST_F(Verify, WorksInHighDimensionOnTwoRanks) {
  const Outcome outcome = run({"verify", problem("test6"), "--out", path("run"), "--set", "problem.dimension=6"}, 2);
  EXPECT_EQ(outcome.status, 0) << outcome.output;
  EXPECT_EQ(sources(true), (std::set<std::string>{"itself", "lines", "exact", "particles"}));
}

TEST_F(Verify, ARunInADearerWellFailsInAnyDimension) {
  const Words solve = Words{"solve", problem("test1"), "--overwrite"} +
                      with({"problem.dimension=5", "problem.domain=space",
                            "problem.potential=min(sum(i, x[i]^2)/2, sum(i, (x[i] - 30)^2)/8 + 0.5)"});
  result_of(solve, "run");
  EXPECT_EQ(run({"verify", path("run")}).status, 0) << read("output");
  // Without the cheaper well, the solution stays at the origin.
  result_of(solve + with({"problem.potential=sum(i, x[i]^2)/2"}), "run");
  EXPECT_EQ(run({"verify", path("run"), "--set", solve.back()}, 2).status, 1);
  EXPECT_EQ(sources(false), std::set<std::string>{"a cheaper control"});
}

/// The release of format 2 called these converged: in one well of three, in one of eight, and twelve bars off.
TEST_F(Verify, FailsTheWrongRunsOfAnEarlierRelease) {
  for (const auto& [name, source] : {std::pair{"triple", "reference"}, {"mirror", "reference"}, {"rods", "lines"}}) {
    if (source == std::string("reference") && !has_reference_solver()) continue;
    remove_all(path("run"));
    copy(source_path("tests/stored/wrong") / name, path("run"));
    EXPECT_EQ(run({"verify", path("run")}).status, 1) << read("output");
    EXPECT_TRUE(sources(false).contains(source)) << read("output");
  }
}

TEST_F(Verify, AnUndertrainedRunFails) {
  for (const char* dimension : {"problem.dimension=1", "problem.dimension=20"}) {
    result_of(Words{"solve", problem("test7"), "--overwrite"} +
                  with({dimension, "solver.steps=0", "solver.estimate_seconds=0.1"}),
              "run");
    EXPECT_EQ(run({"verify", path("run")}).status, 1);
    EXPECT_TRUE(sources(false).contains("itself"));
  }
}

TEST_F(Verify, EachSourceNoticesAnotherProblem) {
  result_of({"solve", problem("test4"), "--set", "problem.dimension=1"}, "run");
  EXPECT_EQ(run(Words{"verify", path("run")} + with({"problem.sigma=1.3", "exact.lambda=0"})).status, 1);
  EXPECT_THAT(sources(false), ::testing::IsSupersetOf({"exact", "particles"}));
  EXPECT_EQ(sources(false).contains("reference"), has_reference_solver());
}

/// Runs of the reference, whose fields are as good as exact, put the particles themselves on trial.
class VerifyReference : public Verify {
 protected:
  void SetUp() override {
    if (!has_reference_solver()) GTEST_SKIP() << "this ergomf was built without PETSc";
  }

  void solve(const Words& assignments) const {
    result_of(Words{"reference", problem("test3"), "--overwrite"} + with(assignments), "run");
  }
};

TEST_F(VerifyReference, ParticlesReflectAndFeelTheSameNoiseAndDrift) {
  const std::vector<Words> models{
      {"problem.domain=box", "problem.bounds=[-1, 2]", "problem.drift=0.8 - 0.2*x", "problem.potential=sin(3*x)"},
      {"problem.sigma=0.7 + 0.3*sin(2*pi*x)", "problem.potential=2*cos(2*pi*x)"},
      {"problem.domain=space", "problem.potential=(x - 30)^2", "problem.drift=0.5*(s - x) + 1/(1 + m)",
       "problem.moments.s=x", "problem.hamiltonian=-dp[1]^2/2 - dp[1]^4/9", "initial.nu=exp(-(x - 30)^2)"}};
  for (const Words& model : models) {
    solve(model);
    const Outcome outcome = run({"verify", path("run")});
    EXPECT_EQ(outcome.status, 0) << outcome.output;
    EXPECT_EQ(sources(true), (std::set<std::string>{"itself", "particles"})) << "it is not held against itself";
    EXPECT_THAT(outcome.output, HasSubstr("this run is the reference"));
    EXPECT_THAT(outcome.output, HasSubstr("step 1 of"));
    EXPECT_EQ(run({"verify", path("run"), "--set", "problem.sigma=1.5"}).status, 1);
    EXPECT_THAT(sources(false), ::testing::IsSupersetOf({"reference", "particles"}));
  }
}

TEST_F(VerifyReference, TheRanksChangeNothing) {
  solve({});
  EXPECT_EQ(run({"verify", path("run")}).status, 0);
  const std::string alone = read("run/verification.json");
  EXPECT_EQ(run({"verify", path("run")}, 3).status, 0);
  EXPECT_EQ(read("run/verification.json"), alone);
}

TEST_F(VerifyReference, MatchesAnyListedSolutionAndItsImages) {
  const Words rewritten = with({"problem.potential=0*x"});
  for (const char* start : {"initial.nu=1", "initial.nu=2 + cos(x - 1)"}) {
    solve({"problem.period=2*pi", "problem.potential=0", "problem.coupling=0", "problem.kernel=2*(1 - cos(x - y))",
           start});
    const Outcome outcome = run(Words{"verify", path("run")} + rewritten);
    EXPECT_EQ(outcome.status, 0) << outcome.output;
    EXPECT_TRUE(sources(true).contains("reference"));
    EXPECT_THAT(outcome.output, HasSubstr("lists 2 solutions"));
  }
}

TEST(Verification, FailsOnNaN) {
  EXPECT_FALSE((Verification{1, {{"", "", NAN, 1}}}).passes());
  EXPECT_FALSE((Verification{1, {{"", "", 0, NAN}}}).passes());
}

}  // namespace
}  // namespace ergomf::testing
