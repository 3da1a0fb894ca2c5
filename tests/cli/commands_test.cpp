#include <cmath>
#include <set>

#include "io/json.hpp"
#include "kit/program.hpp"
#include "support/statistics.hpp"
#include "support/text.hpp"

namespace ergomf::testing {
namespace {

using Commands = ProgramTest;

TEST_F(Commands, EachHasHelpWithAnExample) {
  for (const std::string name :
       {"check", "solve", "reference", "eval", "verify", "study", "report", "bench", "selftest"}) {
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

TEST_F(Commands, EvalOnAGridIsEvalAtItsNodes) {
  result_of(Words{"solve", problem("test4")} +
                with({"problem.dimension=2", "solver.steps=2", "solver.estimate_seconds=0.01"}),
            "run");
  const std::string nodes = write("x.csv", "0,0\n0,0.5\n0.5,0\n0.5,0.5\n");
  const std::string at_points = run({"eval", path("run"), "--points", nodes}).output;
  EXPECT_EQ(occurrences(at_points, "\n"), 5);
  EXPECT_EQ(run({"eval", path("run"), "--grid", "2"}).output, at_points);
  for (const auto& [words, cause] :
       std::vector<std::pair<Words, std::string>>{{{}, "--points FILE, --grid N or --samples N"},
                                                  {{"--grid", "1e5"}, "more than the limit"},
                                                  {{"--grid", "1"}, "at least 2"},
                                                  {{"--grid", "2", "--points", nodes}, "excludes"},
                                                  {{"--samples", "2.5"}, "whole number"},
                                                  {{"--samples", "1e9"}, "more than the limit"},
                                                  {{"--grid", "2", "--solution", "2"}, "no solution 2"}}) {
    const Outcome outcome = run(Words{"eval", path("run")} + words);
    EXPECT_EQ(outcome.status, 2) << cause;
    EXPECT_THAT(outcome.output, HasSubstr(cause));
  }
}

/// In test 4 the coordinates are independent, and sin 2πx has the mean I₁(2)/I₀(2) under ν ∝ exp(2 sin 2πx).
TEST_F(Commands, SamplesFollowTheDensityAndTheirSeed) {
  for (const Index d : {1, 6}) {
    const std::string folder = std::to_string(d);
    result_of(Words{"solve", problem("test4")} +
                  with({"problem.dimension=" + folder, "solver.tolerance=1e-2", "solver.estimate_seconds=0.1"}),
              folder);
    const auto drawn = [&](const char* count, const char* seed) {
      const std::string output = run({"eval", path(folder), "--samples", count, "--seed", seed}).output;
      return numbers_in(output.substr(output.find("x1,")));
    };
    const std::vector<double> table = drawn("4000", "1");
    const Index width = 2 * d + 3;
    ASSERT_EQ(length(table), 4000 * width);
    std::vector<double> sines;
    for (Index i = 0; i < length(table); i += width) sines.push_back(std::sin(2 * M_PI * table[i]));
    const Estimate mean = mean_of(sines);
    EXPECT_NEAR(mean.value, std::cyl_bessel_i(1, 2) / std::cyl_bessel_i(0, 2), 4 * mean.error);
    EXPECT_EQ(std::set(sines.begin(), sines.end()).size(), sines.size());
    EXPECT_EQ(drawn("3", "1"), drawn("3", "1"));
    EXPECT_NE(drawn("3", "1"), drawn("3", "2"));
  }
}

TEST_F(Commands, CheckStatesTheModelAndSolvesNothing) {
  const Outcome planner =
      run(Words{"check", problem("test2")} + with({"problem.potential=-cos(2*pi*x)^2 + 1/2*m0", "parameters.m0=3"}));
  EXPECT_EQ(planner.status, 0);
  for (const char* part : {"HJB", "Fokker-Planck", "G = ν ∂H/∂m", "V = -(cos(2*pi*x)^2) + (1/2)*m0", "m0 = 3", "plan "})
    EXPECT_THAT(planner.output, HasSubstr(part));
  EXPECT_THAT(run({"check", problem("test3")}).output, Not(HasSubstr("G =")));
  EXPECT_THAT(run({"check", problem("test3"), "--set", "problem.potential=x"}).output, HasSubstr("\nwarning "));
  EXPECT_FALSE(exists(path("runs")));
  for (const char* fault : {"problem.coupling=n", "exact.p=m", "initial.from=nowhere"})
    EXPECT_EQ(run({"check", problem("test2"), "--set", fault}).status, 2) << fault;
}

TEST_F(Commands, CheckEstimatesTheMemoryOfALargeBatch) {
  for (const char* method : {"solver.method=policy", "solver.method=dgm"}) {
    const Words model = Words{problem("rotors")} + with({"problem.dimension=24", method, "solver.batch=20000",
                                                         "solver.steps=1", "solver.estimate_seconds=0.01"});
    const std::string output = run(Words{"check"} + model).output;
    const double estimate = 1e6 * std::stod(output.substr(output.find("about ", output.find("\nmemory")) + 6));
    const double peak = result_of(Words{"solve", "--overwrite"} + model, "run").figures.at("peak_memory_bytes");
    EXPECT_NEAR(std::log2(peak / estimate), 0, 1) << method;
  }
  const Words too_large = with({"problem.dimension=1000", "solver.batch=16000000", "solver.optimizer=adam"});
  EXPECT_EQ(run(Words{"check", problem("rotors")} + too_large).status, 0) << "a larger machine may hold it";
}

TEST_F(Commands, RefuseAStartInTheWholeSpaceThatWouldNotFitInMemory) {
  Command limited = command(Words{"check", problem("springs")} + with({"problem.dimension=3000"}));
  limited.words = Words{"prlimit", "--as=3000000000"} + limited.words;
  Process process(limited);
  EXPECT_EQ(process.wait(), 2);
  EXPECT_THAT(read("output"), HasSubstr("does not fit in memory"));
}

TEST_F(Commands, CheckIsShortInAnyDimension) {
  const std::string zeros = joined(std::vector<std::string>(1000, "0"), ",");
  const Outcome outcome =
      run(Words{"check", problem("chain")} + with({"problem.dimension=1000", "problem.drift=[" + zeros + "]"}));
  EXPECT_EQ(outcome.status, 0);
  EXPECT_THAT(outcome.output, HasSubstr("structure "));
  EXPECT_LT(outcome.output.size(), 2500);
}

TEST_F(Commands, ALauncherThatJoinsNoRanksIsNamed) {
  environment = {{"SLURM_STEP_NUM_TASKS", "4"}, {"SLURM_PROCID", "0"}};
  result_of({"solve", problem("test1")}, "tasks");
  EXPECT_THAT(read("output"), HasSubstr("warning: srun started 4 tasks"));
  environment = {{"PMI_SIZE", "4"}, {"PMI_RANK", "0"}};
  const Outcome outcome = run({"solve", problem("test1"), "--out", path("run")});
  EXPECT_EQ(outcome.status, 2);
  EXPECT_THAT(outcome.output, HasSubstr("the launcher started 4 processes"));
  EXPECT_FALSE(exists(path("run")));
}

TEST_F(Commands, OneLaunchedTaskRunsSeveralCommandsAndAStudy) {
  const std::string study =
      write("study.toml", fmt::format("[study]\nproblem = \"{}\"\n[sweep]\nranks = [1, 2]\n", problem("test1")));
  Command task = command({}, 2);
  task.words = {task.words[0],
                "-n",
                "1",
                "sh",
                "-ec",
                R"("$0" --version; "$0" solve "$1" --out "$3/run"; "$0" study "$2" --out "$3/study")",
                executable_folder() / "ergomf",
                problem("test1"),
                study,
                path(".")};
  EXPECT_EQ(Process(task).wait(), 0) << read("output");
  EXPECT_EQ(occurrences(run({"--version"}, 3).output, "ergomf"), 1);
  EXPECT_EQ(occurrences(run({"study", study}, 2).output, "start a study as one process"), 1);
}

TEST_F(Commands, NoFileInTheWorkingFolderIsTakenForAStoredRun) {
  write("ergomf-image", "text");
  result_of({"solve", problem("test1")}, "run");
  Command eval = command({"eval", path("run"), "--grid", "4"});
  eval.folder = path(".");
  EXPECT_EQ(Process(eval).wait(), 0) << read("output");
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

}  // namespace
}  // namespace ergomf::testing
