// The CUDA back end's host code, on stand-ins for NVIDIA's libraries.
#include <nlohmann/json.hpp>

#include "kit/models.hpp"

namespace ergomf::testing {
namespace {

class StandInGpu : public ProgramTest {
 protected:
  void SetUp() override { environment["ERGOMF_CUDA_MODULE"] = executable_folder() / "libergomf_cuda_doubles.so"; }

  /// A count that the stand-ins print at the end.
  Index counted(const std::string& name) const {
    const std::string output = read("output");
    return std::stol(output.substr(output.rfind(name) + name.size()));
  }

  const Words solve =
      Words{"solve", problem("chain"), "--overwrite"} +
      with({"problem.dimension=5", "solver.batch=61", "solver.estimate_seconds=0.001", "network.waves=4"});
  const Words cuda{"--device", "cuda"};
  const Words adam = solve + with({"solver.optimizer=adam", "solver.steps=20"});
  const Words large = adam + with({"solver.batch=2000", "solver.steps=1"});
};

TEST_F(StandInGpu, PassesTheSelftestOnTwoRanks) {
  const Outcome outcome = run({"selftest", "--device", "cuda"}, 2);
  EXPECT_EQ(outcome.status, 0) << outcome.output;
  EXPECT_THAT(outcome.output, Not(HasSubstr("cuBLAS does that work")));
  EXPECT_GT(counted("convolutions"), 0);
}

TEST_F(StandInGpu, PassesTheSelftestOnThePtxOfEveryKernel) {
  const Path module = executable_folder() / "libergomf_cuda_ptx.so";
  if (!exists(module)) GTEST_SKIP() << "it needs CUDA 13";
  environment["ERGOMF_CUDA_MODULE"] = module;
  const Outcome outcome = run({"selftest", "--device", "cuda"});
  EXPECT_EQ(outcome.status, 0) << outcome.output;
  EXPECT_GT(counted("kernels run"), 0);
  EXPECT_EQ(counted("kernels left"), 0);
}

TEST_F(StandInGpu, CublasTakesOverWhereCudnnIsMissingSlowOrFailing) {
  const double wanted = result_of(adam + Words{"--device", "cpu"}, "cpu").lambda;
  for (const auto& [fault, choice, cause] : {std::array{"no-engine", "fastest", "has no engine"},
                                             {"slow-engines", "fastest", "is slower"},
                                             {"failing-engines", "fastest", "fails to run its engines"},
                                             {"failing-engines", "cudnn", "fails to run its engines"}}) {
    environment["FAKE_GPU_FAULT"] = fault;
    environment["ERGOMF_CONVOLUTIONS"] = choice;
    EXPECT_NEAR(result_of(adam + cuda, "gpu").lambda, wanted, 1e-9) << fault;
    EXPECT_EQ(occurrences(read("output"), fmt::format("cuDNN {} for a filter gradient in double precision", cause)), 1)
        << fault;
  }
  environment["ERGOMF_CONVOLUTIONS"] = "cublas";
  result_of(adam + cuda, "gpu");
  EXPECT_EQ(counted("convolutions"), 0);
  environment["ERGOMF_CONVOLUTIONS"] = "quick";
  EXPECT_EQ(run(adam + cuda).status, 2);
}

TEST_F(StandInGpu, AutoLeavesASmallProblemOnTheCpu) {
  EXPECT_EQ(result_of(adam, "run").device, "cpu");
  EXPECT_EQ(result_of(large, "run").device, "cuda");
}

TEST_F(StandInGpu, BenchTimesTheWorkAndNotItsLaunches) {
  const Outcome outcome = run(Words{"bench", problem("chain"), "--seconds", "0.001", "--json"} + cuda +
                              with({"problem.dimension=5", "solver.batch=61", "solver.optimizer=adam"}));
  // The stand-in's clock counts whole microseconds, the same for each step.
  const double microseconds = 1e6 * nlohmann::json::parse(outcome.output.substr(
                                        outcome.output.find('{'),
                                        outcome.output.find('}') - outcome.output.find('{') + 1))["derivative_seconds"]
                                        .get<double>();
  EXPECT_GT(microseconds, 10);
  EXPECT_NEAR(microseconds, std::round(microseconds), 1e-3);
}

TEST_F(StandInGpu, WholeRunsMatchTheCpu) {
  environment["FAKE_GPU_PER_TASK"] = "1";
  for (const auto& [words, tolerance] : {std::pair{adam, 1e-9},
                                         {adam + with({"solver.precision=single", "solver.method=direct"}), 1e-4},
                                         {solve + with({"solver.steps=2", "solver.sampler=langevin"}), 1e-6}}) {
    const RunResult on_gpu = result_of(words + cuda, "gpu", 2);
    EXPECT_EQ(on_gpu.device, "cuda");
    EXPECT_GT(on_gpu.figures.at("communication_seconds_per_step"), 0);
    EXPECT_NEAR(on_gpu.lambda, result_of(words + Words{"--device", "cpu"}, "cpu").lambda, tolerance);
  }
}

TEST_F(StandInGpu, GraphsSpareTheHostMostLaunchesAndChangeNothing) {
  const Words by_chains = Words{"solve", problem("rotors"), "--overwrite"} + cuda +
                          with({"problem.dimension=12", "solver.batch=61", "solver.estimate_seconds=0.02",
                                "network.waves=4", "solver.steps=2", "solver.sampler=langevin", "solver.chains=16"});
  const double with_graphs = result_of(by_chains, "run").lambda;
  const Index calls = counted("launch calls");
  environment["ERGOMF_CUDA_GRAPHS"] = "0";
  environment["FAKE_GPU_FAULT"] = "no-graphs";
  EXPECT_EQ(result_of(by_chains, "run").lambda, with_graphs);
  EXPECT_LT(2 * calls, counted("launch calls"));
  environment["ERGOMF_CUDA_GRAPHS"] = "off";
  EXPECT_EQ(run(by_chains).status, 2);
}

TEST_F(StandInGpu, RunsPolicyIterationAsTheCpuDoes) {
  for (const Words& policy :
       {Words{"solve", problem("test1"), "--overwrite"},
        Words{"solve", problem("flock"), "--overwrite"} +
            with({"problem.dimension=5", "solver.method=policy", "solver.batch=64", "solver.steps=3"})}) {
    EXPECT_NEAR(result_of(policy + cuda, "run", 2).lambda, result_of(policy + Words{"--device", "cpu"}, "run").lambda,
                1e-5);
  }
}

TEST_F(StandInGpu, AnAdamStepCopiesNothingToTheHost) {
  result_of(adam + cuda, "run");
  const Index downloads = counted("downloads");
  result_of(adam + cuda + with({"solver.steps=50"}), "run");
  EXPECT_EQ(counted("downloads"), downloads);
}

TEST_F(StandInGpu, AFaultOnOneRankEndsAllWithItsCause) {
  const std::map<std::string, std::string> messages{
      {"out-of-memory", "rank 1: the GPU is out of memory"}, {"nccl-error", "rank 1: NCCL failed: remote process"},
      {"nccl-hang", "no answer from the other ranks"},       {"wrong-products", "failed its start-up test"},
      {"stale-graphs", "failed its start-up test"},          {"no-graphs", "ERGOMF_CUDA_GRAPHS=0 does without them"}};
  for (const auto& [fault, message] : messages) {
    environment["FAKE_GPU_FAULT"] = fault;
    environment["ERGOMF_NCCL_TIMEOUT"] = fault == "nccl-hang" ? "3" : "600";
    const Outcome outcome = run(
        adam + cuda + with({"solver.steps=500", fault == "out-of-memory" ? "solver.batch=20000" : "solver.batch=61"}),
        2);
    EXPECT_EQ(outcome.status, 1) << fault;
    EXPECT_THAT(outcome.output, HasSubstr(message));
  }
}

TEST_F(StandInGpu, TheValidationPrintsItsTableAndFailsWithTheDevice) {
  const auto validate = [&] {
    Command made = command({}, 2);
    made.environment.insert({{"ERGOMF", executable_folder() / "ergomf"},
                             {"ERGOMF_GPUS", "1"},
                             {"ERGOMF_BENCH_SECONDS", "0.001"},
                             {"ERGOMF_LAUNCHER", write("launch", "shift; exec \"$@\"").insert(0, "sh ")}});
    made.words = Words{source_path("jobs/validate-gpu"), path("report")} +
                 with({"problem.dimension=2", "solver.batch=31", "network.layers=[3]", "solver.steps=1",
                       "solver.starts=0", "solver.estimate_seconds=0.001"});
    return Process(made).wait();
  };
  EXPECT_EQ(validate(), 0) << read("output");
  EXPECT_EQ(occurrences(read("report/report.md"), "| λ differs by"), 3);
  EXPECT_EQ(occurrences(read("report/report.md"), "| timed |"), 2);
  environment["FAKE_GPU_FAULT"] = "no-gpu";
  EXPECT_EQ(validate(), 1);
  EXPECT_EQ(occurrences(read("report/report.md"), "FAILED"), 6);
}

TEST_F(StandInGpu, TwoRanksOnOneGpuAreRefused) {
  environment["FAKE_GPU_COUNT"] = "1";
  const Outcome outcome = run(adam + cuda, 2);
  EXPECT_EQ(outcome.status, 2);
  EXPECT_EQ(occurrences(outcome.output, "ranks 0 and 1 have the same GPU"), 1);
}

TEST_F(StandInGpu, AutoSaysOnceWhyItTakesTheCpuBesideGpusThatCannotServe) {
  for (const auto& [variable, value, cause] : {std::array{"FAKE_GPU_FAULT", "no-code", "CUDAARCHS=80"},
                                               {"FAKE_GPU_COUNT", "1", "ranks 0 and 1 have the same GPU"}}) {
    environment[variable] = value;
    EXPECT_EQ(result_of(large, "run", 2).device, "cpu");
    EXPECT_EQ(occurrences(read("output"), "using the CPU: "), 1);
    EXPECT_THAT(read("output"), HasSubstr(cause));
    EXPECT_EQ(run(adam + cuda, 2).status, 2);
    environment.erase(variable);
  }
}

TEST_F(StandInGpu, AllRanksTakeTheCpuIfOneHasNoGpu) {
  environment["FAKE_GPU_FAULT"] = "no-gpu";
  EXPECT_EQ(result_of(large, "run", 2).device, "cpu");
  EXPECT_EQ(run(adam + cuda, 2).status, 2);
  EXPECT_THAT(read("output"), HasSubstr("no GPU is visible"));
}

TEST_F(StandInGpu, TheRealModuleLoadsAndSaysIfThereIsNoGpu) {
  environment = {{"ERGOMF_CUDA_MODULE", executable_folder() / "libergomf_cuda.so"}, {"CUDA_VISIBLE_DEVICES", ""}};
  EXPECT_EQ(run({"selftest", "--device", "cuda"}).status, 2);
  EXPECT_THAT(read("output"), HasSubstr("no GPU is visible"));
}

}  // namespace
}  // namespace ergomf::testing
