#include "kit/program.hpp"
#include "study/summary.hpp"

namespace ergomf::testing {
namespace {

class Studies : public ProgramTest {
 protected:
  Words study(const std::string& sweeps) const {
    write("my \"model\".toml", read_bytes(problem("test3")));
    return {"study",
            write("study.toml",
                  "[study]\nproblem = 'my \"model\".toml'\n[set]\nsolver.steps = 3\nsolver.estimate_seconds = "
                  "0.01\n[sweep]\n" +
                      sweeps),
            "--out", folder};
  }

  const Path folder = path("it's $(a) `study`");
};

TEST_F(Studies, GatherMeansAndSpreadsOverSeeds) {
  const Words words = study("ranks = [1, 2]\nsolver.seed = [0, 1]\n");
  ASSERT_EQ(run(words).status, 0) << read("output");
  std::vector<double> lambdas;
  for (const auto& entry : std::filesystem::directory_iterator(folder)) {
    if (entry.is_directory() && read_result(entry).ranks == 2) lambdas.push_back(read_result(entry).lambda);
  }
  ASSERT_EQ(lambdas.size(), 2);
  const StudySummary::Spread spread = read_summary(folder).groups.at(1).figures.at("lambda");
  EXPECT_NEAR(spread.mean, (lambdas[0] + lambdas[1]) / 2, 1e-12);
  EXPECT_NEAR(spread.deviation, std::abs(lambdas[0] - lambdas[1]) / std::sqrt(2), 1e-12);
  EXPECT_EQ(occurrences(run(words).output, "finished before"), 4);
  EXPECT_EQ(occurrences(run(words + with({"problem.sigma=2"})).output, "finished before"), 0);
  EXPECT_EQ(run({"report", folder}).status, 0);
  EXPECT_THAT(read_bytes(folder / "report/step-time.svg"), HasSubstr("ideal"));
}

TEST_F(Studies, KeepATimeLimitAndGoOnAfterIt) {
  const Words words = study("solver.seed = [0, 1]\n");
  EXPECT_EQ(run(words + Words{"--max-time", "0.5"}).status, 75) << read("output");
  EXPECT_EQ(run(words + Words{"--max-time", "1000"}).status, 0) << read("output");
  EXPECT_EQ(read_summary(folder).unfinished_runs(), 0);
}

TEST_F(Studies, SurviveAFailedRunAndKeepTextAsText) {
  const Words words = study(R"toml(ranks = [1, 2]
problem.coupling = ["+if(0<m, m, 0)", "-m/9"])toml");
  EXPECT_EQ(run(words + Words{"--launcher", "false"}).status, 1);
  const StudySummary summary = read_summary(folder);
  EXPECT_EQ(summary.unfinished_runs(), 2);
  EXPECT_EQ(summary.groups.back().statuses.at("failed"), 1);
  EXPECT_THAT(read("output"), HasSubstr("warning in 2 of 4 runs: failed: exit status 1"));
  EXPECT_THAT(read_bytes(folder / "summary.csv"), ::testing::AllOf(HasSubstr("\"'+if("), HasSubstr("\"'-m/9\"")));
  EXPECT_EQ(run({"report", folder}).status, 0);
  EXPECT_THAT(read_bytes(folder / "report/index.html"), ::testing::AllOf(HasSubstr("0&lt;m"), Not(HasSubstr("0<m,"))));
}

TEST_F(Studies, ARunOnFewerRanksThanAskedForFails) {
  const Words words = study("ranks = [2]\n");
  EXPECT_EQ(run(words + Words{"--launcher", "env"}).status, 1);
  EXPECT_THAT(read("output"), HasSubstr("it ran on 1 rank, not on 2"));
  EXPECT_EQ(run(words).status, 0) << read("output");
}

TEST_F(Studies, ShowTheCostAndTheWarningsAndLinkToTheRuns) {
  const Outcome outcome = run(study("problem.kind = ['game', 'control']\n") + with({"problem.potential=5*x"}));
  ASSERT_EQ(outcome.status, 0) << outcome.output;
  EXPECT_THAT(outcome.output,
              ::testing::ContainsRegex("lambda +lambda_error +cost +excess_cost +price_of_anarchy +seconds"));
  EXPECT_THAT(outcome.output, HasSubstr("warning in 2 of 2 runs: problem.potential"));
  ASSERT_EQ(run({"report", folder}).status, 0) << read("output");
  const std::string page = read_bytes(folder / "report/index.html");
  EXPECT_EQ(occurrences(page, "href=\"../kind%3D"), 2);
  EXPECT_LT(page.find("cost.svg"), page.find("seconds.svg"));
  const double cost = read_summary(folder).groups[1].figure("cost").mean;
  EXPECT_THAT(read_bytes(folder / "report/cost.csv"), HasSubstr(fmt::format("\"control\",{},", cost)));
}

TEST_F(Studies, ASweepThatChangesNothingIsWarnedOfFirstAndLast) {
  const std::string output =
      run(study("parameters.epz = [1, 2]\n") + with({"parameters.eps=1", "problem.sigma=eps"})).output;
  EXPECT_LT(output.find("did you mean 'eps'"), output.find("1/2 "));
  EXPECT_THAT(output, HasSubstr("warning in 2 of 2 runs: parameters.epz is not used"));
}

TEST_F(Studies, OneBadRunIsRefusedBeforeAnyStarts) {
  for (const char* sweep :
       {"problem.coupling = ['m', 'm^2', 'n']", "solver.seed = [0, 1, -1]", "exact.p = ['0', '1', 'm']"}) {
    EXPECT_EQ(run(study(sweep)).status, 2) << sweep;
    EXPECT_THAT(read("output"), HasSubstr("run 2 ("));
    EXPECT_FALSE(exists(folder));
  }
}

TEST_F(Studies, AMisspeltKeyIsRefusedBeforeAnyRun) {
  EXPECT_EQ(run(study("problem.dimensoin = [1, 2]\n")).status, 2);
  EXPECT_THAT(read("output"), HasSubstr("did you mean 'dimension'"));
  EXPECT_FALSE(exists(folder));
}

TEST_F(Studies, TheShippedOnesAreValid) {
  Index count = 0;
  for (const auto& entry : std::filesystem::recursive_directory_iterator(source_path("jobs"))) {
    if (entry.path().extension() != ".toml") continue;
    const bool is_study = occurrences(read_bytes(entry), "[study]") > 0;
    if (!is_study && entry.path().parent_path().filename() != "paper") continue;
    const Outcome outcome = is_study ? run({"study", entry.path(), "--list"})
                                     : run(Words{"bench", entry.path(), "--seconds", "0.001"} +
                                           with({"problem.dimension=2", "solver.batch=16"}));
    EXPECT_EQ(outcome.status, 0) << outcome.output;
    ++count;
  }
  EXPECT_GT(count, 10);
}

}  // namespace
}  // namespace ergomf::testing
