// Whole runs, against independently computed answers.
#include "kit/models.hpp"

namespace ergomf::testing {
namespace {

struct Known {
  std::string name;
  std::string file;
  Words assignments;
  double lambda;
  double tolerance;
  double cost = NAN;
  double uncertainty = 1e-9;  ///< Of the answer itself.
};

class Accuracy : public ProgramTest, public ::testing::WithParamInterface<Known> {};

TEST_P(Accuracy, MeetsItsToleranceWithinItsErrorBar) {
  const Known& known = GetParam();
  const RunResult result =
      result_of(Words{"solve", problem(known.file), "--device", "cpu"} + with(known.assignments), "run");
  const double allowed = known.tolerance * std::max(1.0, std::abs(known.lambda));
  EXPECT_NEAR(result.lambda, known.lambda, allowed);
  EXPECT_NEAR(result.lambda, known.lambda, 3 * result.lambda_error + known.uncertainty);
  if (!std::isnan(known.cost)) {
    EXPECT_NEAR(result.cost, known.cost, allowed);
  }
  EXPECT_LT(result.figures.at("peak_memory_bytes"), 1e9);
}

// The answers are from Fourier collocation in one and two dimensions, a Mathieu problem (kuramoto), the reference
// (SlidingCluster), closed forms (tests 4 and 6, chain), a power series (tests 7 and 8) and DMRG (rotors). `current` is
// a sum over its axes.
INSTANTIATE_TEST_SUITE_P(
    Defaults, Accuracy,
    ::testing::Values(
        Known{"Test1", "test1", {}, -15.438801847270357, 1e-6},
        Known{"Test2", "test2", {}, -6.500508778730339, 1e-6, -11.60016228408339},
        Known{"Test3", "test3", {}, -11.050876847692912, 1e-6},
        Known{"Kernel", "kernel", {}, 2.5011315236946507, 1e-6, 1.106306382587173},
        Known{"Congestion", "congestion", {}, 0.46644712143119854, 1e-6},
        Known{"Kuramoto", "kuramoto", {}, 0.997232674097549, 1e-6, 0.6391250107676139},
        Known{"SlidingCluster",
              "kuramoto",
              {"problem.sigma=0.8", "problem.kernel=-1.5*cos(x - y)", "problem.potential=0.1*cos(2*x)"},
              -2.275968491,
              1e-6,
              -1.039605992,
              1e-8},
        Known{"Viscous", "viscous2d", {}, 1.107293523857855, 1e-6},
        Known{"Swirl", "swirl", {}, 0.8464829927193122, 1e-6},
        Known{"Test4", "test4", {}, -2.295974165931824, 1e-5, -3.295974165931824},
        Known{"Test6", "test6", {}, -8.23993541482956, 1e-3},
        Known{"Test7", "test7", {"problem.dimension=10"}, 0.9937202555665077, 1e-6},
        Known{"Test8Control", "test8", {"problem.dimension=10", "problem.kind=control"}, 2.981512930903374, 1e-6},
        Known{"Chain", "chain", {"problem.dimension=10", "solver.tolerance=3e-3"}, -1.572893860180625, 3e-3},
        Known{"Current", "current", {"problem.dimension=10", "solver.tolerance=3e-3"}, 2.55736158113975 / 5, 3e-3},
        Known{"Rotors", "rotors", {"problem.dimension=16", "solver.tolerance=3e-3"}, 24.134, 3e-3, 24.134, 1e-3}),
    variant_name);

INSTANTIATE_TEST_SUITE_P(
    Choices, Accuracy,
    ::testing::Values(
        Known{"NaturalGradient", "test2", {"solver.method=direct"}, -6.500508778730339, 1e-6},
        Known{"PotentialGame", "test3", {"solver.method=direct"}, -11.050876847692912, 1e-6},
        Known{"DirectAdam", "test2", {"solver.method=direct", "solver.optimizer=adam"}, -6.500508778730339, 1e-3},
        Known{"AdamLeavesTheSaddle",
              "kuramoto",
              {"solver.optimizer=adam", "solver.batch=127", "solver.steps=2500"},
              0.997232674097549,
              1e-3},
        Known{"Sgd", "test7", {"problem.dimension=2", "solver.optimizer=sgd"}, 0.9686380080185117, 1e-3},
        Known{"Single", "test3", {"solver.precision=single"}, -11.050876847692912, 1e-3},
        Known{"PlainMlp", "test3", {"network.layers=[20, 20]", "solver.tolerance=1e-4"}, -11.050876847692912, 1e-4},
        Known{"Gated",
              "congestion",
              {"network.architecture=dgm", "network.layers=[8]", "solver.tolerance=1e-4"},
              0.46644712143119854,
              1e-4},
        Known{"StochasticLaplacian",
              "test7",
              {"problem.dimension=10", "solver.laplacian=stochastic", "solver.batch=127", "solver.steps=600",
               "solver.estimate_seconds=0.2"},
              0.9937202555665077,
              1e-3},
        Known{"PenaltyForm",
              "test7",
              {"problem.dimension=2", "solver.form=penalty", "solver.batch=128", "solver.steps=4000",
               "solver.learning_rate=[[0, 0.01], [2000, 0.003], [3000, 0.0005]]"},
              0.9686380080185117,
              2e-2}),
    variant_name);

using Solve = ProgramTest;

TEST_F(Solve, TheResolvedProblemRepeatsTheRun) {
  const RunResult first = result_of({"solve", problem("congestion")}, "first");
  EXPECT_EQ(result_of({"solve", path("first/problem.toml")}, "second").lambda, first.lambda);
  EXPECT_EQ(read("first/history.csv"), read("second/history.csv"));
}

TEST_F(Solve, TheExactSolutionOnlyReportsErrors) {
  const Words test4{"solve", problem("test4"), "--set", "problem.dimension=2"};
  const RunResult right = result_of(test4, "right");
  const RunResult wrong = result_of(test4 + with({"exact.p=cos(2*pi*x[1])", "exact.lambda=7"}), "wrong");
  EXPECT_EQ(right.lambda, wrong.lambda);
  EXPECT_LT(right.figures.at("p_error"), 1e-5);
  EXPECT_GT(wrong.figures.at("p_error"), 1);
  EXPECT_THAT(read("right/history.csv"), HasSubstr("p_error,nu_error"));
}

TEST_F(Solve, NetworksThatAreTooSmallStall) {
  const RunResult result = result_of({"solve", problem("test2"), "--set", "network.layers=[2]"}, "run", 1, 3);
  EXPECT_THAT(result.reason, HasSubstr("too small"));
  EXPECT_NEAR(result.lambda, -6.500508778730339, 3 * result.lambda_error);
}

TEST_F(Solve, ForcedUniformPointsOnAConcentratedDensityGetAWarning) {
  const RunResult result =
      result_of(Words{"solve", problem("test6")} +
                    with({"solver.sampler=uniform", "solver.steps=15", "solver.estimate_seconds=0.2"}),
                "run");
  EXPECT_THAT(result.warnings, ::testing::Contains(HasSubstr("concentrated")));
}

TEST_F(Solve, StepsThatStayNonFiniteFailWithTheLastGoodState) {
  const Words wild = with({"solver.optimizer=sgd", "solver.learning_rate=1e200", "solver.steps=300"});
  EXPECT_THAT(result_of(Words{"solve", problem("test2")} + wild, "run", 1, 1).reason, HasSubstr("non-finite"));
  EXPECT_THAT(run({"eval", path("run"), "--points", write("x.csv", "0.3\n")}).output, Not(HasSubstr("nan")));
}

}  // namespace
}  // namespace ergomf::testing
