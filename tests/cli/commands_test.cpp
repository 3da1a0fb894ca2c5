#include "io/json.hpp"
#include "kit/program.hpp"
#include "support/text.hpp"

namespace ergomf::testing {
namespace {

using Commands = ProgramTest;

std::vector<double> numbers_in(const std::string& csv) {
  std::vector<double> numbers;
  for (const std::string& cell : split(replaced(csv, "\n", ","), ',')) {
    if (const std::optional<double> number = parse_number(cell)) numbers.push_back(*number);
  }
  return numbers;
}

TEST_F(Commands, EachHasHelpWithAnExample) {
  for (const std::string name : {"solve", "reference", "eval", "verify", "study", "report", "bench", "selftest"}) {
    const Outcome outcome = run({name, "--help"});
    EXPECT_EQ(outcome.status, 0);
    EXPECT_THAT(outcome.output, HasSubstr("Example:\n  ergomf " + name));
  }
  EXPECT_THAT(run({"slove"}).output, HasSubstr("did you mean 'solve'"));
  EXPECT_EQ(run({"solve"}).status, 2);
}

TEST_F(Commands, EvalPrintsTheClosedFormAndWrapsPoints) {
  result_of({"solve", problem("test4"), "--set", "problem.dimension=1"}, "run");
  const Outcome outcome = run({"eval", path("run"), "--points", write("x.csv", "x\n0.125\n-2.875\n")});
  EXPECT_THAT(outcome.output, ::testing::StartsWith("x1,p,nu,log_nu,alpha1\n"));
  const double p = std::sqrt(0.5);
  const double nu = std::exp(2 * p) / std::cyl_bessel_i(0, 2);
  const std::vector<double> wanted{0.125, p, nu, std::log(nu), 2 * M_PI * p, -2.875, p, nu, std::log(nu), 2 * M_PI * p};
  EXPECT_THAT(numbers_in(outcome.output), ::testing::Pointwise(::testing::DoubleNear(1e-6), wanted));
}

TEST_F(Commands, ARunTooLargeForMemoryIsRefused) {
  const Outcome outcome = run(Words{"solve", problem("test7"), "--out", path("run")} +
                              with({"problem.dimension=1000", "solver.batch=16e6"}));
  EXPECT_EQ(outcome.status, 2);
  EXPECT_THAT(outcome.output, HasSubstr("solver.batch: 16000000 points"));
  EXPECT_FALSE(exists(path("run")));
}

TEST_F(Commands, BenchSplitsAStep) {
  const Json timing =
      Json::parse(run({"bench", problem("test4"), "--json", "--seconds", "0.01", "--device", "cpu"}).output);
  EXPECT_GE(timing.at("steps"), 3);
  for (const char* name : {"derivative_seconds", "update_seconds", "gigaflops", "peak_gigaflops"})
    EXPECT_GT(timing.at(name), 0) << name;
}

/// tests/stored holds what each format's release wrote. Those files never change.
class StoredFormat : public ProgramTest, public ::testing::WithParamInterface<std::string> {
 protected:
  void SetUp() override {
    copy(source_path("tests/stored/" + GetParam()), path("stored"), std::filesystem::copy_options::recursive);
  }
};

TEST_P(StoredFormat, StillEvaluatesResumesAndReports) {
  for (const std::string name : {"window", "gated", "penalty", "grid"}) {
    const std::string folder = "stored/" + name;
    const Outcome outcome = run({"eval", path(folder), "--points", path(folder + ".csv")});
    EXPECT_THAT(numbers_in(outcome.output),
                ::testing::Pointwise(::testing::DoubleNear(1e-10), numbers_in(read(folder + ".csv"))))
        << name;
    EXPECT_EQ(run({"report", path(folder)}).status, 0) << name;
    if (name == "grid") continue;
    EXPECT_EQ(result_of({"solve", path(folder + "/problem.toml"), "--resume", "--set", "solver.steps=5"}, folder).steps,
              5);
    EXPECT_THAT(read("output"), HasSubstr("resuming from step 3"));
  }
  EXPECT_EQ(run({"report", path("stored/study")}).status, 0);
}

INSTANTIATE_TEST_SUITE_P(Releases, StoredFormat, ::testing::Values("format1"),
                         [](const auto& info) { return info.param; });

}  // namespace
}  // namespace ergomf::testing
