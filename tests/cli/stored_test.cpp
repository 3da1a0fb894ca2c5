// tests/stored holds folders as each format's release wrote them, each beside what `eval` printed then. They never
// change.
#include "kit/answers.hpp"

namespace ergomf::testing {
namespace {

struct StoredRun {
  std::string format;
  std::string name;
  /// If it was interrupted: the known answer that it goes on to.
  std::string answer;
};

class Stored : public ProgramTest, public ::testing::WithParamInterface<StoredRun> {};

TEST_P(Stored, StillEvaluatesReportsAndResumes) {
  const auto& [format, name, answer] = GetParam();
  const Path original = source_path("tests/stored") / format / name;
  copy(original, path("run"));
  const std::string table = original.string() + ".csv";
  EXPECT_THAT(numbers_in(run({"eval", path("run"), "--points", table}).output),
              ::testing::Pointwise(::testing::DoubleNear(1e-10), numbers_in(read_bytes(table))));
  EXPECT_EQ(run({"report", path("run")}).status, 0) << read("output");

  const RunResult before = read_result(path("run"));
  if (before.command != "solve") return;
  const Words resume{"solve", path("run/problem.toml"), "--resume"};
  if (before.status == Status::completed) {
    EXPECT_EQ(result_of(resume + with({fmt::format("solver.steps={}", before.steps + 2)}), "run").steps,
              before.steps + 2);
  } else if (answer.empty()) {
    EXPECT_EQ(result_of(resume, "run").status, Status::converged);
  } else {
    expect_answer(result_of(resume, "run"), known_answer(answer), 1e-6);
  }
  EXPECT_THAT(read("output"), HasSubstr(fmt::format("resuming from step {}\n", before.steps)));
}

INSTANTIATE_TEST_SUITE_P(Releases, Stored,
                         ::testing::ValuesIn(std::vector<StoredRun>{{"format1", "window"},
                                                                    {"format1", "gated"},
                                                                    {"format1", "penalty"},
                                                                    {"format1", "grid"},
                                                                    {"format1", "chains"},
                                                                    {"format1", "search", "kuramoto"},
                                                                    {"format1", "grown", "kuramoto"},
                                                                    {"format2", "search", "sync"},
                                                                    {"format2", "walls"},
                                                                    {"format2", "space"},
                                                                    {"format2", "mesh", "dimple"},
                                                                    {"format2", "grid"},
                                                                    {"format3", "lines"},
                                                                    {"format3", "walkers"},
                                                                    {"format3", "elements"},
                                                                    {"format3", "ensemble"},
                                                                    {"format3", "search", "sync"},
                                                                    {"format3", "pooled"},
                                                                    {"format3", "well"},
                                                                    {"format4", "coupled"},
                                                                    {"format4", "series"},
                                                                    {"format5", "ensemble"},
                                                                    {"format6", "walkers"},
                                                                    {"format6", "queues"}}),
                         [](const auto& info) { return info.param.format + "_" + info.param.name; });

using StoredNetworks = ProgramTest;

TEST_F(StoredNetworks, KeepTermsThatAreNoLongerMade) {
  copy(source_path("tests/stored/format3/well"), path("run"));
  const RunResult result = result_of({"solve", path("run/problem.toml"), "--resume", "--set", "solver.tolerance=1e-6",
                                      "--set", "solver.estimate_seconds=1"},
                                     "run", 1, 3);
  expect_within_bars({result.lambda, result.lambda_error}, known_answer("alcove").lambda, 0.03);
}

using StoredStudy = ProgramTest;

TEST_F(StoredStudy, StillReports) {
  copy(source_path("tests/stored/format1/study"), path("study"));
  EXPECT_EQ(run({"report", path("study")}).status, 0) << read("output");
}

}  // namespace
}  // namespace ergomf::testing
