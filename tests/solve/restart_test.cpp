#include <csignal>
#include <thread>

#include "kit/models.hpp"
#include "run/stop.hpp"

namespace ergomf::testing {
namespace {

class Restart : public ProgramTest {
 protected:
  Words resumed(const Words& solve) const { return solve + Words{"--resume", "--out", path("parts")}; }

  void expect_same_as_whole(const Words& solve) const {
    const RunResult whole = result_of(solve, "whole");
    EXPECT_EQ(result_of(solve + Words{"--resume"}, "parts").lambda, whole.lambda);
    EXPECT_EQ(read("parts/history.csv"), read("whole/history.csv"));
    EXPECT_TRUE(read("parts/solution.h5") == read("whole/solution.h5"));
  }

  const Words adam = Words{"solve", problem("test2"), "--device", "cpu"} +
                     with({"solver.optimizer=adam", "solver.batch=256", "solver.estimate_seconds=0.02"});
  const Words long_adam = adam + with({"solver.steps=6000"});
};

TEST_F(Restart, FiftyKillsChangeNothing) {
  const Words solve = long_adam + with({"solver.checkpoint_seconds=0.001"});
  HostRandom random(1);
  Index resumptions = 0;
  for (int kills = 0; kills < 50; ++kills) {
    Process process(command(resumed(solve)));
    await(process, "running on");
    std::this_thread::sleep_for(std::chrono::microseconds(random.below(25'000)));
    process.signal(SIGKILL);
    ASSERT_THAT(process.wait(), ::testing::AnyOf(128 + SIGKILL, 0)) << read("output");
    resumptions += occurrences(read("output"), "resuming from step");
  }
  EXPECT_GT(resumptions, 10);
  expect_same_as_whole(long_adam + with({"solver.checkpoint_seconds=300"}));
}

TEST_F(Restart, EachSignalSavesAndExits75) {
  environment["OMP_NUM_THREADS"] = "2";
  environment["OMP_WAIT_POLICY"] = "passive";
  for (const int number : {SIGUSR1, SIGTERM, SIGINT}) {
    Process process(command(resumed(long_adam)));
    await(process, "running on");
    process.signal(number);
    EXPECT_EQ(process.wait(), 75) << read("output");
    EXPECT_EQ(read_result(path("parts")).status, Status::interrupted);
  }
  expect_same_as_whole(long_adam);
}

/// A run, and the notes at which it is stopped.
struct Stops {
  std::string name;
  Words solve;
  Words notes;
};

class RestartAt : public Restart, public ::testing::WithParamInterface<Stops> {};

TEST_P(RestartAt, AnyStageChangesNothing) {
  const Words solve = Words{"solve"} + GetParam().solve;
  std::string outputs;
  for (const std::string& note : GetParam().notes) {
    Process process(command(resumed(solve)));
    await(process, note);
    process.signal(SIGUSR1);
    EXPECT_THAT(process.wait(), ::testing::AnyOf(75, 0)) << read("output");
    outputs += read("output");
    EXPECT_THAT(outputs, HasSubstr(note));
  }
  expect_same_as_whole(solve);
  EXPECT_EQ(read_result(path("parts")).solutions.size(), read_result(path("whole")).solutions.size());
}

INSTANTIATE_TEST_SUITE_P(
    Stages, RestartAt,
    ::testing::Values(Stops{"Search", {problem("sync")}, {"start 1 of", "start 3 of", "start 6 of"}},
                      Stops{"Chains",
                            Words{problem("rotors")} +
                                with({"problem.dimension=8", "solver.tolerance=3e-3", "solver.sampler=langevin"}),
                            {"growing"}},
                      Stops{"Marginals", Words{problem("test6")} + with({"solver.method=dgm"}), {"running on"}},
                      Stops{"FallingNoise", {source_path("tests/answers/river.toml")}, {"lowering sigma", "growing"}},
                      Stops{"Mesh",
                            Words{source_path("tests/answers/trough.toml")} + with({"solver.method=dgm"}),
                            {"B-splines", "B-splines"}},
                      Stops{"Walls", Words{problem("room")} + with({"solver.tolerance=1e-4"}), {"growing"}},
                      Stops{"WholeSpace",
                            Words{problem("tracker")} +
                                with({"problem.potential=x^4", "problem.coupling=20*log(m)", "solver.method=dgm"}),
                            {"widening it"}},
                      Stops{"Lines", Words{source_path("tests/answers/tilted.toml")}, {"plan"}},
                      Stops{"Walkers", Words{source_path("tests/answers/matrices.toml")}, {"running on", "growing"}},
                      Stops{"MeanFields",
                            Words{source_path("tests/answers/sombrero.toml")} +
                                with({"problem.moments.s=x[1]^2", "problem.coupling=s^2 + 50*m",
                                      "solver.tolerance=3e-3"}),
                            {"running on", "step"}},
                      Stops{"Observables",
                            Words{problem("chain")} +
                                with({"problem.dimension=4", "observables.entropy=-log(m)", "solver.tolerance=1e-2"}),
                            {"running on", "step      5"}},
                      Stops{"CoupledWells", Words{source_path("tests/answers/hamlets.toml")}, {"another well"}},
                      Stops{"Wells", Words{source_path("tests/answers/islands.toml")}, {"another well"}}),
    variant_name);

/// Its solution is a formula, whose terms may be stored in another order.
TEST_F(Restart, AFittedDensityGoesOnAsItWas) {
  const Words solve = Words{"solve", problem("tracker")} +
                      with({"problem.dimension=4", "problem.potential=sum(i, x[i]^2 + (x[i] - x[i+1])^2)",
                            "problem.coupling=log(m)", "problem.discount=0.5"});
  Process process(command(resumed(solve)));
  await(process, "step      1");
  process.signal(SIGUSR1);
  EXPECT_EQ(process.wait(), 75) << read("output");
  EXPECT_NEAR(result_of(solve + Words{"--resume"}, "parts").lambda, result_of(solve, "whole").lambda, 1e-9);
  const auto table = [&](const char* folder) { return numbers_in(run({"eval", path(folder), "--grid", "2"}).output); };
  EXPECT_THAT(table("parts"), ::testing::Pointwise(::testing::DoubleNear(1e-7), table("whole")));
}

TEST_F(Restart, ASignalDropsALongStep) {
  const Words solve = Words{"solve", problem("test7")} + with({"problem.dimension=2", "network.layers=[48, 48]",
                                                               "solver.steps=1", "solver.estimate_seconds=0.02"});
  Process process(command(resumed(solve)));
  // A long step begins with a checkpoint.
  await(process, "running on");
  while (!exists(path("parts/checkpoint.h5"))) std::this_thread::sleep_for(std::chrono::milliseconds(5));
  process.signal(SIGUSR1);
  EXPECT_EQ(process.wait(), 75) << read("output");
  EXPECT_EQ(read_result(path("parts")).steps, 0);
  expect_same_as_whole(solve);
}

TEST_F(Restart, TheTimeLimitLeavesACompleteResult) {
  const RunResult result = result_of(adam + Words{"--set", "solver.steps=1e9", "--max-time", "1"}, "run", 1, 75);
  EXPECT_TRUE(std::isfinite(result.lambda + result.lambda_error + result.cost));
  EXPECT_THAT(result.reason, HasSubstr("time limit"));
}

TEST(TimeLimit, ReservesNothingForAStartThatDoesNotComeAgain) {
  TimeLimit limit({}, 6);
  std::this_thread::sleep_for(std::chrono::milliseconds(1500));
  Requests requests;
  limit.consult(0, requests);
  EXPECT_FALSE(requests.stop);
  limit.consult(6, requests);
  EXPECT_TRUE(requests.out_of_time);
}

TEST_F(Restart, AStopWhileTheRunIsPlannedLeavesAFolderThatResumes) {
  // No machine plans this in the time, and no checkpoint ties the folder to it.
  const Words solve =
      Words{"solve", problem("test1")} +
      with({"problem.domain=space", "problem.potential=sum(i, x[i]^4 + sum(j, 1, 40, (x[i] - x[i+j])^2))"});
  for (const Index ranks : {1, 2}) {
    const RunResult result = result_of(
        solve + Words{"--set", "problem.dimension=5000", "--max-time", "0.1", "--overwrite"}, "parts", ranks, 75);
    EXPECT_THAT(result.reason, HasSubstr("before the first step"));
  }
  EXPECT_EQ(result_of(solve + Words{"--resume"}, "parts").status, Status::converged);
}

TEST_F(Restart, GoesOnWithOtherRanksOrAnotherDeviceToRounding) {
  // At the default rate Adam's first steps amplify the rounding to 1e-8. At this one λ still moves by 0.05.
  const Words slow = adam + with({"solver.learning_rate=1e-4"});
  const Words thirty = slow + with({"solver.steps=30"});
  result_of(slow + with({"solver.steps=10"}), "parts", 3);
  result_of(slow + Words{"--set", "solver.steps=20", "--resume"}, "parts", 2);
  Words on_debug = thirty + Words{"--resume"};
  on_debug[3] = "debug";
  EXPECT_NEAR(result_of(on_debug, "parts").lambda, result_of(thirty, "whole").lambda, 1e-11);
}

TEST_F(Restart, AChangedProblemIsRefusedWithTheDifference) {
  result_of(adam + with({"solver.steps=10"}), "parts");
  const Outcome outcome = run(resumed(adam + with({"problem.coupling=m^3"})));
  EXPECT_EQ(outcome.status, 2);
  EXPECT_THAT(outcome.output, HasSubstr(R"(problem.coupling: was "m^2", is "m^3")"));
}

TEST_F(Restart, ADamagedCheckpointGivesWayToThePreviousOne) {
  const Words solve = adam + with({"solver.steps=40", "solver.checkpoint_seconds=1e-9"});
  result_of(solve, "parts");
  resize_file(path("parts/checkpoint.h5"), 2000);
  EXPECT_THAT(run(resumed(solve)).output, HasSubstr("going back to checkpoint.previous.h5"));
  expect_same_as_whole(solve);

  for (const char* name : {"parts/checkpoint.h5", "parts/checkpoint.previous.h5"})
    write(name, read(name).replace(1000, 4, "oops"));
  const Outcome outcome = run(resumed(solve));
  EXPECT_EQ(outcome.status, 2);
  EXPECT_THAT(outcome.output, HasSubstr("no checkpoint is whole"));
}

TEST_F(Restart, AFullDiskKeepsTheLastCheckpoint) {
  result_of(adam + with({"solver.steps=100"}), "parts");
  const Words solve = adam + with({"solver.steps=300"});
  create_symlink(Path("/dev/full"), path("parts/checkpoint.h5.partial"));
  const Outcome outcome = run(resumed(solve));
  EXPECT_EQ(outcome.status, 1);
  EXPECT_THAT(outcome.output, HasSubstr("No space left on device"));
  EXPECT_THAT(run(resumed(solve)).output, HasSubstr("resuming from step 100"));
  expect_same_as_whole(solve);
}

TEST_F(Restart, AFolderIsNeitherSharedNorOverwrittenUnasked) {
  {
    Process first(command(resumed(adam + with({"solver.steps=1e9"}))));
    await(first, "running on");
    EXPECT_THAT(run(resumed(long_adam)).output, HasSubstr("another run is writing"));
  }
  const Words other{"solve", problem("test1"), "--out", path("parts")};
  EXPECT_EQ(run(other).status, 2);
  EXPECT_EQ(run(other + Words{"--overwrite"}).status, 0);
}

}  // namespace
}  // namespace ergomf::testing
