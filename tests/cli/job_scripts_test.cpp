// The job scripts against stand-ins for SLURM's commands. tests/slurm has them on the real thing.

#include <cstdlib>

#include "kit/program.hpp"

namespace ergomf::testing {
namespace {

class JobScripts : public ProgramTest {
 protected:
  void SetUp() override {
    create_directories(path("bin"));
    create_directories(path("run"));
    environment = {{"PATH", path("bin").string() + ":" + std::getenv("PATH")},
                   {"ERGOMF", executable_folder() / "ergomf"},
                   {"ERGOMF_JOBS", source_path("jobs")},
                   {"SLURM_JOB_ID", "7"}};
    stand_in("sbatch", "echo \"sbatch $*\" >&2; echo 7");
    stand_in("scontrol", "if [[ $1 == show ]]; then echo 'MaxArraySize = 3'; else echo \"scontrol $*\"; fi");
  }

  void stand_in(const std::string& name, const std::string& body) const {
    permissions(Path(write("bin/" + name, "#!/usr/bin/env bash\n" + body + "\n")), std::filesystem::perms::owner_all);
  }

  Outcome script(const std::string& name, const Words& arguments) const {
    Command made = command({});
    made.words = Words{"bash", source_path("jobs/" + name)} + arguments;
    const int status = Process(made).wait();
    return {status, read("output")};
  }
};

TEST_F(JobScripts, AStudyIsCutIntoArraysWithItsThreads) {
  write("study.toml", fmt::format("[study]\nproblem = '{}'\nthreads = 6\n[sweep]\nsolver.seed = [0, 1, 2, 3, 4]\n",
                                  problem("test1")));
  const Outcome outcome = script("submit", {"study", "study.toml", "out"});
  EXPECT_EQ(outcome.status, 0);
  EXPECT_THAT(outcome.output, ::testing::ContainsRegex("--array=0,1,2 --ntasks=1 --cpus-per-task=6 [^\n]* --first=0 "));
  EXPECT_THAT(outcome.output, ::testing::ContainsRegex("--array=0,1 --ntasks=1 --cpus-per-task=6 [^\n]* --first=3 "));
  environment["SLURM_ARRAY_TASK_ID"] = "1";
  EXPECT_THAT(script("slurm/study.sbatch", {"--first=3", "study.toml", "out"}).output, HasSubstr("5/5 seed=4"));
}

TEST_F(JobScripts, AShortJobIsSignalledLater) {
  for (const auto& [limit, is_short] : {std::pair{"4", true},
                                        {"9:30", true},
                                        {"00:05:00", true},
                                        {"0-0:3", true},
                                        {"10", false},
                                        {"4:00:00", false},
                                        {"1-0", false},
                                        {"0-4", false},
                                        {"0", false}}) {
    const Outcome outcome = script("submit", {std::string("--time=") + limit, "solve-cpu", "a.toml", "run"});
    EXPECT_EQ(occurrences(outcome.output, "--signal=B:USR1@30"), is_short ? 1 : 0) << limit;
  }
}

TEST_F(JobScripts, AMaskedStatusIsReadFromTheResult) {
  stand_in("srun", R"(echo '"status": "interrupted"' >run/result.json; exit 137)");
  EXPECT_THAT(script("slurm/solve-cpu.sbatch", {"a.toml", "run"}).output, HasSubstr("scontrol requeue 7"));
  // The same result again is an old one, so this time the ranks were killed.
  EXPECT_EQ(script("slurm/solve-cpu.sbatch", {"a.toml", "run"}).status, 137);
  stand_in("srun", R"(echo '"status": "stalled"' >run/result.json; exit 137)");
  EXPECT_EQ(script("slurm/solve-cpu.sbatch", {"a.toml", "run"}).status, 3);
}

TEST_F(JobScripts, AResumptionThatNeverLaunchedIsRequeued) {
  write("run/result.json", R"("status": "interrupted")");
  stand_in("srun", "exit 0");
  EXPECT_THAT(script("slurm/solve-cpu.sbatch", {"a.toml", "run"}).output, HasSubstr("scontrol requeue 7"));
  write("run/result.json", R"("status": "converged")");
  EXPECT_EQ(script("slurm/solve-cpu.sbatch", {"a.toml", "run"}).status, 0);
}

TEST_F(JobScripts, RequeuesAreCapped) {
  stand_in("srun", "exit 75");
  environment["SLURM_RESTART_COUNT"] = "20";
  const Outcome outcome = script("slurm/solve-cpu.sbatch", {"a.toml", "run"});
  EXPECT_EQ(outcome.status, 75);
  EXPECT_THAT(outcome.output, ::testing::AllOf(HasSubstr("ERGOMF_MAX_REQUEUES=20"), Not(HasSubstr("scontrol"))));
}

TEST_F(JobScripts, AVerificationThatIsTooLongIsTriedOnceMore) {
  stand_in("srun", "echo \"$2 began\"; if [[ $2 == verify ]]; then kill -USR1 $PPID; exit 138; fi");
  EXPECT_THAT(script("slurm/verify.sbatch", {"a.toml", "run"}).output, HasSubstr("scontrol requeue 7"));
  EXPECT_THAT(
      script("slurm/verify.sbatch", {"a.toml", "run"}).output,
      ::testing::AllOf(HasSubstr("a longer --time"), Not(HasSubstr("scontrol")), Not(HasSubstr("solve began"))));
}

TEST_F(JobScripts, ASignalDuringSetUpRequeues) {
  copy(source_path("jobs/slurm"), path("slurm"));
  write("site.sh", "kill -USR1 $$\n");
  environment["ERGOMF_JOBS"] = path("");
  stand_in("srun", "echo began");
  EXPECT_THAT(script("slurm/solve-cpu.sbatch", {"a.toml", "run"}).output,
              ::testing::AllOf(HasSubstr("scontrol requeue 7"), Not(HasSubstr("began"))));
}

}  // namespace
}  // namespace ergomf::testing
