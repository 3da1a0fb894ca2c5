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
  EXPECT_EQ(sources(true), (std::set<std::string>{"itself", "exact", "particles"}));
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

TEST(Verification, FailsOnNaN) {
  EXPECT_FALSE((Verification{1, {{"", "", NAN, 1}}}).passes());
  EXPECT_FALSE((Verification{1, {{"", "", 0, NAN}}}).passes());
}

}  // namespace
}  // namespace ergomf::testing
