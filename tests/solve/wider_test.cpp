// Wider models against the answers in tests/answers/wider, each of which names its method.
#include <cmath>
#include <nlohmann/json.hpp>
#include <numbers>

#include "kit/program.hpp"

namespace ergomf::testing {
namespace {

using nlohmann::json;

std::string wider_file(const std::string& name) { return source_path("tests/answers/wider/" + name + ".toml"); }
json wider_answers() { return json::parse(read_bytes(source_path("tests/answers/wider/answers.json"))); }

/// Within three bars, and with a bar that is no wider than that.
void expect_covered(Estimate found, double wanted, double widest, double answer_error = 1e-8) {
  EXPECT_LE(std::abs(found.value - wanted), 3 * found.error + answer_error);
  EXPECT_LE(found.error, widest * std::max(1.0, std::abs(wanted)));
}

class WiderAnswers : public ProgramTest, public ::testing::WithParamInterface<json> {};

TEST_P(WiderAnswers, AreFound) {
  const json& answer = GetParam();
  const double tolerance = answer.at("tolerance");
  const double doubt = answer.at("answer_error");
  const RunResult result =
      result_of(Words{"solve", wider_file(answer.at("case"))} + with(answer.at("set").get<Words>()), "run");
  expect_covered({result.lambda, result.lambda_error}, answer.at("lambda"), tolerance, doubt);
  expect_covered({result.cost, result.lambda_error}, answer.value("cost", result.cost), 10 * tolerance, doubt);
  EXPECT_THAT(result.lambdas,
              ::testing::Pointwise(::testing::DoubleNear(tolerance), answer.value("lambdas", std::vector<double>())));
  for (const auto& [name, value] : answer.value("means", std::map<std::string, double>()))
    expect_covered(result.means.at(name), value, 10 * tolerance, 20 * doubt);
  for (const auto& [name, slopes] : answer.value("sensitivities", std::map<std::string, json>())) {
    const Sensitivity& own = result.sensitivities.at(name);
    expect_covered({own.lambda, own.error}, slopes.at("lambda"), 10 * tolerance, 10 * doubt);
    expect_covered({own.cost, own.error}, slopes.at("cost"), 10 * tolerance, 10 * doubt);
  }
}

INSTANTIATE_TEST_SUITE_P(Known, WiderAnswers, ::testing::ValuesIn(wider_answers().get<std::vector<json>>()),
                         [](const auto& own) {
                           return own.param.at("case").template get<std::string>() + std::to_string(own.index);
                         });

using Wider = ProgramTest;

/// Each axis is an Ornstein–Uhlenbeck process about its population's home, and the noises are correlated.
TEST_F(Wider, WalkersSwitchAndGiveMeansAndSlopesOnAnyRanks) {
  const std::string file = write("homes.toml", R"toml(
    observables.first = "x[1]"
    parameters.pull = 2
    solver.sensitivities = ["pull"]
    [problem]
    kind = "game"
    dimension = 4
    domain = "space"
    populations = 2
    switching = [[0, 1], [3, 0]]
    control_gain = 0
    covariance = "0.5^abs(i - j)"
    drift = "pull*(pop - 1 - x[i])"
    potential = "x[1]*x[2]")toml");
  // The homes have the mean 1/4 and the variance 3/16, and forget at the rate 4.
  const double lambda = 0.5 / (2 * 2) + 1.0 / 16 + 3.0 / 16 * 2 / (2 + 4);
  const double slope = -0.5 / (2 * 4) + 3.0 / 16 * 4 / 36;
  for (const Index ranks : {1, 2}) {
    const RunResult result = result_of({"solve", file}, fmt::format("run{}", ranks), ranks);
    expect_covered({result.lambda, result.lambda_error}, lambda, 1e-3);
    expect_covered(result.means.at("first"), 0.25, 1e-3);
    expect_covered({result.sensitivities.at("pull").lambda, result.sensitivities.at("pull").error}, slope, 1e-2);
  }
  EXPECT_EQ(run({"verify", path("run1")}).status, 0) << read("output");
  EXPECT_EQ(result_of({"solve", file, "--resume"}, "run1").status, Status::converged);
  EXPECT_THAT(run({"eval", path("run1"), "--samples", "3", "--population", "2"}).output, HasSubstr("alpha4\n"));
}

/// Along an eigenvector of Σ with the eigenvalue s, p = −k x²/2, where k² + (ρ + 2c/s) k = 1.
TEST_F(Wider, WalkersFitTheDensityThatTheModelReadsOnAnyRanks) {
  const std::string file = write("crowd.toml", R"toml(
    observables.entropy = "-log(m)"
    parameters.c = 0.4
    solver.sensitivities = ["c"]
    [problem]
    kind = "game"
    dimension = 4
    domain = "space"
    discount = 0.5
    covariance = "if(i == j, 1, 0.3)"
    potential = "sum(i, x[i]^2)/2"
    coupling = "c*log(m)")toml");
  const auto exact = [](double c) {
    double costs = 0;
    double entropy = 0;
    for (const double s : {1.9, 0.7, 0.7, 0.7}) {
      const double k = std::hypot(1, 0.25 + c / s) - 0.25 - c / s;
      costs += (k * k + 1) * s / (4 * k);
      entropy += std::log(std::numbers::pi * std::numbers::e * s / k) / 2;
    }
    return std::pair(costs - c * entropy, entropy);
  };
  const auto [lambda, entropy] = exact(0.4);
  const double slope = (exact(0.401).first - exact(0.399).first) / 0.002;
  for (const Index ranks : {1, 2}) {
    const RunResult result = result_of({"solve", file}, fmt::format("run{}", ranks), ranks);
    expect_covered({result.lambda, result.lambda_error}, lambda, 1e-3);
    expect_covered(result.means.at("entropy"), entropy, 1e-3);
    expect_covered({result.sensitivities.at("c").lambda, result.sensitivities.at("c").error}, slope, 3e-2);
  }
  const std::vector<double> peak =
      numbers_in(run({"eval", path("run1"), "--points", write("peak.csv", "0,0,0,0\n")}).output);
  EXPECT_NEAR(peak.at(6), 2 - entropy, 3e-3);
  EXPECT_EQ(run({"verify", path("run1")}).status, 0) << read("output");
}

/// A rotation leaves the round Gaussian as it is, but it is no gradient. So collocation solves, and walkers measure.
TEST_F(Wider, ObservablesGoWithADensityThatIsNoGibbsMeasure) {
  const std::string file = write("whirl.toml", R"toml(
    observables.spread = "x[1]^2"
    [problem]
    kind = "game"
    dimension = 4
    domain = "space"
    drift = "x[i+1] - x[i-1]"
    potential = "sum(i, x[i]^2)"
    coupling = "log(m)/2")toml");
  expect_covered(result_of({"solve", file}, "run").means.at("spread"), 0.5, 1e-3);
}

/// At the price r = 1.7 the mean of x₁ is 0.3, by Ehrenfest's theorem, and the rest is a model for collocation.
TEST_F(Wider, ElementsConvergeThoughTheCouplingReadsNoisyTails) {
  const std::string file = write("plain.toml", R"toml([problem]
    kind = "game"
    dimension = 2
    domain = "space"
    potential = "(x[1] - 1)^2 + x[2]^2 + x[1]*x[2] + 1.7*x[1] + 0.3*x[2]"
    coupling = "2*sqrt(m)")toml");
  const RunResult plain = result_of(Words{"solve", file} + with({"solver.tolerance=1e-4"}), "plain");
  const RunResult priced =
      result_of(Words{"solve", file} + with({"problem.potential=(x[1] - 1)^2 + x[2]^2 + x[1]*x[2] + r*x[1] + 0.3*x[2]",
                                             "problem.moments.s=x[1]", "problem.prices.r.clears=s - 0.3",
                                             "problem.prices.r.within=[-5, 5]", "solver.tolerance=1e-4"}),
                "priced");
  expect_covered({priced.lambda, priced.lambda_error + plain.lambda_error}, plain.lambda, 2e-4);
  expect_covered(priced.means.at("r"), 1.7, 1e-3);
}

/// The first changes from halving the softness are small, as its parts cancel. Three lead to 1.3738, by ever
/// smaller rises, of which the last is 1.7e-3.
TEST_F(Wider, TheBarOfABangBangGameCoversItsSoftness) {
  const std::string file = write("bang.toml", R"toml([problem]
    kind = "game"
    dimension = 2
    domain = "space"
    running_cost = "0"
    control_bounds = [-1, 1]
    potential = "x[1]^2 + x[2]^2 + x[1]*x[2]"
    coupling = "2*m")toml");
  const RunResult result = result_of(Words{"solve", file} + with({"solver.tolerance=2e-3"}), "run");
  expect_covered({result.lambda, result.lambda_error}, 1.375, 2e-3, 1.5e-3);
}

/// No queue feels those after it. Where these cost nothing, the line costs what elements find for the first two.
TEST_F(Wider, WalkersControlQueuesInSeries) {
  const auto line = [&](Index d) {
    return result_of(
        Words{"solve", problem("queues")} +
            with({fmt::format("problem.dimension={}", d), "observables.waiting=1", "solver.tolerance=1e-3",
                  "problem.drift=if(i == 1, -1, if(i == 2, a[1], -1)) - a[i]", "problem.potential=1.5*x[1] + x[2]"}),
        fmt::format("run{}", d));
  };
  const RunResult walkers = line(4);
  EXPECT_THAT(read("output"), HasSubstr("basis of products"));
  const double lambda = line(2).lambda;
  expect_covered({walkers.lambda, walkers.lambda_error}, lambda, 2e-3);
  const RunResult relay = line(3);
  EXPECT_THAT(read("output"), HasSubstr("walkers may do better"));
  expect_covered({relay.lambda, relay.lambda_error}, lambda, 2e-3);
  EXPECT_NEAR(result_of({"solve", path("run3/problem.toml"), "--resume"}, "run3", 2).lambda, relay.lambda, 1e-12);
  EXPECT_THAT(read("output"), Not(HasSubstr("walkers may do better")));
}

/// V is such that ∂_i p = −x_i − x_i³ and λ = 1. Without control, the drift carries the walkers off.
TEST_F(Wider, WalkersHoldAnUnstableDriftInASteepWell) {
  const std::string file = write("steep.toml", R"toml([problem]
    kind = "control"
    dimension = 5
    domain = "space"
    covariance = "0.6^abs(i - j)"
    drift = "x[i+1]"
    potential = "1 + sum(i, (x[i]^3 + x[i])^2/2 - (3*x[i]^2 + 1)/2 - x[i+1]*(x[i]^3 + x[i]))")toml");
  const RunResult result = result_of({"solve", file}, "run");
  expect_covered({result.lambda, result.lambda_error}, 1, 1e-3);
}

TEST_F(Wider, WalkersDoubtAFarWellThatElementsMoveTo) {
  const std::string file = write("far.toml", R"toml([problem]
    kind = "control"
    dimension = 4
    domain = "space"
    covariance = "0.2^abs(i - j)"
    potential = "min(sum(i, x[i]^2)/2, sum(i, (x[i] - 30)^2)/2 - 1)")toml");
  const RunResult walkers = result_of(Words{"solve", file} + with({"observables.side=x[1]"}), "walkers", 1, 3);
  EXPECT_THAT(walkers.reason, HasSubstr("may be cheaper"));
  EXPECT_FALSE(walkers.means.contains("side"));
  expect_covered({walkers.lambda, walkers.lambda_error}, 1, 2);
  const RunResult elements = result_of(Words{"solve", file} + with({"problem.dimension=1"}), "elements");
  expect_covered({elements.lambda, elements.lambda_error}, -0.5, 1e-6);
}

TEST_F(Wider, IsEvaluatedVerifiedAndReportedForEachPopulation) {
  const RunResult result = result_of({"solve", problem("huggett")}, "run", 2);
  // Bonds are in fixed supply, so consumption is income and interest, but for the walls' pushes.
  EXPECT_NEAR(result.means.at("consumption").value, 1 + 1.2 * result.means.at("r").value, 1e-3);
  for (const auto& [population, share] : {std::pair{"1", 1.0 / 3}, {"2", 2.0 / 3}}) {
    const std::vector<double> table =
        numbers_in(run({"eval", path("run"), "--grid", "701", "--population", population}).output);
    double mass = 0;
    for (Index i = 2; i < length(table); i += 5) mass += table[i] / 100;
    EXPECT_NEAR(mass, share, 1e-3);
  }
  EXPECT_THAT(run({"eval", path("run"), "--grid", "3", "--population", "3"}).output,
              HasSubstr("there is no population 3"));
  EXPECT_EQ(run({"verify", path("run")}).status, 0) << read("output");
  EXPECT_EQ(run({"verify", path("run"), "--set", "parameters.supply=2"}).status, 1) << read("output");
  ASSERT_EQ(run({"report", path("run")}).status, 0) << read("output");
  EXPECT_THAT(read("run/report/index.html"), HasSubstr("population 2"));
}

TEST_F(Wider, RefusesAModelWithoutASolutionAndWritesNothing) {
  const auto refused = [&](const Words& arguments) {
    const Outcome outcome = run(Words{"solve", "--out", path("run")} + arguments);
    EXPECT_EQ(outcome.status, 2);
    EXPECT_FALSE(exists(path("run")));
    return outcome.output;
  };
  EXPECT_THAT(refused({problem("huggett"), "--set", "problem.prices.r.within=[-0.1, -0.08]"}),
              HasSubstr("the price does not clear"));
  EXPECT_THAT(refused(Words{wider_file("server")} + with({"problem.discount=1"})), HasSubstr("no stationary density"));
}

TEST_F(Wider, FollowsBranchesThroughAFoldAndFromBifurcations) {
  const auto follow = [&](const std::string& name, const std::string& from, const std::string& to) {
    return Words{"follow", wider_file(name), "--parameter", "gain", "--from", from, "--to", to};
  };
  const RunResult fashion = result_of(follow("fashion", "0.5", "2.5"), "fashion");
  ASSERT_EQ(fashion.critical.size(), 2);
  EXPECT_TRUE(fashion.critical[0].is_fold && !fashion.critical[1].is_fold);
  EXPECT_NEAR(fashion.critical[0].value, 0.9887857868, 1e-5);
  EXPECT_NEAR(fashion.critical[1].value, 1.875, 1e-5);
  EXPECT_EQ(fashion.figures.at("branches"), 2);
  ASSERT_EQ(run({"report", path("fashion")}).status, 0) << read("output");
  EXPECT_THAT(read("fashion/report/index.html"), HasSubstr("Bifurcation diagram"));

  const RunResult fireflies = result_of(follow("fireflies", "0.3", "2"), "fireflies");
  ASSERT_EQ(fireflies.critical.size(), 1);
  EXPECT_NEAR(fireflies.critical[0].value, 1.0368, 1e-5);
  EXPECT_EQ(fireflies.figures.at("branches"), 2);

  // The limit leaves no time for a step.
  result_of(follow("fashion", "0.5", "2.5") + Words{"--max-time", "0.01"}, "stopped", 1, 75);
  result_of(follow("fashion", "0.5", "2.5") + Words{"--resume"}, "stopped");
  EXPECT_EQ(read("stopped/branches.csv"), read("fashion/branches.csv"));
}

}  // namespace
}  // namespace ergomf::testing
