// Whole runs on walkers with a coupling. tests/bench/random_slice has more, on models that no product solves.
#include "kit/answers.hpp"
#include "kit/models.hpp"

namespace ergomf::testing {
namespace {

using Coupled = ProgramTest;

/// A term too small to move λ, which keeps the axes from separating.
constexpr const char* faint_link = "1e-6*cos(x[1] - x[2])";

TEST_F(Coupled, WalkersAgreeWithCollocationOnEachKindOfCoupling) {
  const Words ring =
      Words{"solve", problem("test3"), "--overwrite"} +
      with({"problem.dimension=5", "problem.period=2*pi", "problem.coupling=0", "problem.moments.c=sum(i, cos(x[i]))/d",
            "problem.potential=sum(i, 0.4*cos(x[i]) + 0.2*cos(x[i] - x[i+1]))"});
  for (const char* kind : {"problem.kind=game", "problem.kind=control"}) {
    for (const char* coupling :
         {"problem.coupling=c*sum(i, cos(x[i]))", "problem.coupling=0.2*log(m) + c^2", "problem.coupling=30*sqrt(m)",
          "problem.kernel=0.5*cos(x[1] - y[1]) + 0.3*sin(x[2])"}) {
      const RunResult series =
          result_of(ring + with({kind, coupling, "solver.method=dgm", "solver.tolerance=2e-3"}), "series");
      const RunResult walkers =
          result_of(ring + with({kind, coupling, "solver.method=policy", "solver.batch=1024"}), "walkers");
      SCOPED_TRACE(fmt::format("{} {}", kind, coupling));
      expect_answer(walkers, {.lambda = series.lambda, .cost = series.cost, .uncertainty = 3 * series.lambda_error},
                    1e-3);
      EXPECT_NEAR(walkers.means.at("c").value, series.means.at("c").value, 5e-3);
    }
  }
}

// From the corners of the mean's range, Newton's step would take the fields far beyond what the walkers have seen.
TEST_F(Coupled, WalkersAgreeWithLinesWhereTheDriftRevertsToTheMean) {
  const Words solve =
      Words{"solve", problem("test2"), "--overwrite"} +
      with({"problem.dimension=5", "problem.domain=space", "problem.coupling=0", "problem.moments.s=sum(i, x[i])/d",
            "problem.drift=1.5*(s - x[i]) + 0.5", "problem.potential=sum(i, x[i]^4/4 + 0.7*x[i])"});
  const RunResult lines = result_of(solve, "run");
  expect_answer(result_of(solve + with({"solver.method=policy", "solver.batch=1024"}), "run"),
                {.lambda = lines.lambda, .cost = lines.cost, .uncertainty = 1e-5}, 1e-3);
}

// The prices are then means of ∇p, which a small network gets wrong to first order.
TEST_F(Coupled, WalkersCorrectAPlannersPricesOfMomentsInTheDrift) {
  const Words solve =
      Words{"solve", problem("test2"), "--overwrite"} +
      with({"problem.dimension=5", "problem.period=2*pi", "problem.sigma=0.8", "problem.coupling=0",
            "problem.moments.c=sum(i, cos(x[i]))/d", "problem.moments.s=sum(i, sin(x[i]))/d",
            "problem.drift=1.5*(s*cos(x[i]) - c*sin(x[i])) + 0.3", "problem.potential=0.3*sum(i, cos(x[i]))"});
  const RunResult lines = result_of(solve, "run");
  expect_answer(result_of(solve + with({"solver.method=policy", "solver.batch=1024"}), "run"),
                {.lambda = lines.lambda, .cost = lines.cost, .uncertainty = 1e-6}, 1e-3);
}

// The ring's density is known, and its transfer matrix gives these means.
TEST_F(Coupled, WalkersMeasureObservablesOfAModelThatReadsTheDensity) {
  const Words solve = Words{"solve", problem("chain")} +
                      with({"problem.dimension=5", "solver.tolerance=6e-3", "observables.site=sin(2*pi*x[1])",
                            "observables.bond=sum(i, cos(2*pi*(x[i] - x[i+1])))/d", "observables.entropy=-log(m)",
                            "observables.effort=sum(i, a[i]^2)/d"});
  const RunResult result = result_of(solve, "run");
  for (const auto& [name, mean] :
       {std::pair{"site", 0.3315200}, {"bond", 0.3513274}, {"entropy", -0.9278779}, {"effort", 5.4697439}})
    expect_within_bars(result.means.at(name), mean, 6e-3 * std::max(1.0, std::abs(mean)));

  const Outcome refused = run(Words{"check", problem("test7")} +
                              with({"observables.crowd=m", "problem.kernel=exp(sum(i, cos(2*pi*(x[i] - y[i])))/d)"}));
  EXPECT_EQ(refused.status, 2);
  EXPECT_THAT(refused.output, ::testing::AllOf(HasSubstr("observables.crowd"), HasSubstr("short sum of products")));
}

// A planner's λ exceeds its cost by the mean of G, which is here 2 m².
TEST_F(Coupled, AnObservableOfTheDensityIsThePlannersExternality) {
  const RunResult result = result_of(
      Words{"solve", problem("test7")} + with({"problem.dimension=5", "problem.kind=control", "parameters.C=6",
                                               "solver.tolerance=4e-3", "observables.externality=2*m^2"}),
      "run");
  const RunResult series = result_of(
      Words{"solve", problem("test7")} + with({"problem.dimension=5", "problem.kind=control", "parameters.C=6"}),
      "series");
  expect_within_bars(result.means.at("externality"), series.lambda - series.cost, 1e-2);
}

// In either well the mean of x₁ is far from the true 15.
TEST_F(Coupled, WalkersGiveNoObservableOfOneWellAmongEquals) {
  const RunResult result = result_of(
      Words{"solve", problem("test1")} + with({"problem.dimension=4", "problem.domain=space", "solver.tolerance=2e-2",
                                               "problem.potential=min(sum(i, x[i]^2), sum(i, (x[i] - 30)^2))/2",
                                               "observables.side=x[1]", "observables.entropy=-log(m)"}),
      "run", 1, 3);
  EXPECT_THAT(result.reason, HasSubstr("wells that cost the same"));
  EXPECT_FALSE(result.means.contains("side"));
}

TEST_F(Coupled, WalkersSearchTheMomentsAndListWhatTheyFind) {
  const Answer trio = known_answer("trio");
  const RunResult result = result_of(
      Words{"solve", problem("test2")} +
          with({"problem.dimension=6", "problem.period=2*pi", fmt::format("problem.potential={}", faint_link),
                "solver.method=policy", "problem.moments.c=sum(i, cos(x[i]))/d", "problem.coupling=-1.5*d*c^4"}),
      "run");
  expect_answer(result, {.lambda = 2 * trio.lambda, .cost = 2 * trio.cost, .uncertainty = 1e-4, .solutions = {0}},
                1e-3);
  EXPECT_EQ(run({"eval", path("run"), "--solution", "2", "--samples", "3"}).status, 0);
}

// Both answers are collocation's, in splines of the well's argument. The flat density has λ = −7.35, and about 0.
TEST_F(Coupled, APopulationLeavesTheFlatDensityForANarrowWell) {
  const Words spot{"solve", known_answer("spot").file, "--overwrite"};
  expect_answer(result_of(spot + with({"problem.kind=game", "problem.coupling=0.5*log(m)"}), "run"),
                {.lambda = -21.99272, .cost = -21.99272, .uncertainty = 2e-4}, 1e-3);
  expect_answer(result_of(spot + with({"problem.coupling=0.3*m"}), "run"),
                {.lambda = -20.472, .cost = -21.049, .uncertainty = 6e-3}, 1e-3);
}

TEST_F(Coupled, CollocationThatMissesAWellSaysSo) {
  const Words spot =
      Words{"solve", known_answer("spot").file} + with({"problem.kind=game", "problem.coupling=0.5*log(m)"});
  for (const auto& [solve, lambda] :
       {std::pair{spot, -21.99272}, {Words{"solve", known_answer("hamlets").file}, 0.6}}) {
    const RunResult result = result_of(solve + Words{"--overwrite"} + with({"solver.method=dgm"}), "run", 1, 3);
    expect_within_bars({result.lambda, result.lambda_error}, lambda, 100);
    EXPECT_THAT(result.reason, HasSubstr("well"));
  }
}

TEST_F(Coupled, WalkersGiveOneAnswerOnAnyRanksAndDevices) {
  for (const char* coupling : {"problem.coupling=(c - 0.5)^2", "problem.coupling=0.3*log(m)"}) {
    const Words solve = Words{"solve", known_answer("flock").file, "--overwrite"} +
                        with({"problem.dimension=5", "problem.moments.c=cos(x[1])", coupling, "solver.method=policy",
                              "solver.batch=101", "solver.steps=3", "solver.estimate_seconds=0.01"});
    const RunResult alone = result_of(solve, "run");
    // The chains for log Z accept or refuse their moves, so rounding draws them anew.
    const double allowed = 1e-5 + alone.figures.at("normaliser_error");
    EXPECT_LT(allowed, 0.02);
    EXPECT_NEAR(result_of(solve, "run", 3).lambda, alone.lambda, allowed);
    EXPECT_NEAR(result_of(solve + Words{"--device", "debug"}, "run", 2).lambda, alone.lambda, allowed);
  }
}

}  // namespace
}  // namespace ergomf::testing
