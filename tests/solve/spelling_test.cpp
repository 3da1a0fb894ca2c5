// One model has one plan and one answer, however it is written.
#include <fmt/ranges.h>
#include "kit/models.hpp"

namespace ergomf::testing {
namespace {

using Spelling = ProgramTest;

/// A ring of rotors in a field, with a gradient drift. Each part takes one of its spellings, the first where `random`
/// is null.
Words spelled(const std::vector<double>& sizes, HostRandom* random) {
  const auto pick = [&](Index count) { return random == nullptr ? 0 : random->below(count); };
  const double gain = 1 + sizes[0];
  std::array<std::string, 3> keys{"0", "0", "0"};  // The potential, the coupling and the Hamiltonian.
  keys[pick(3)] += fmt::format(" + sum(i, {}*sin(x[i]))", sizes[1]);
  keys[pick(3)] += fmt::format(" + sum(i, {}*({}))", sizes[2],
                               pick(2) == 0 ? "cos(x[i] - x[i+1])" : "cos(x[i])*cos(x[i+1]) + sin(x[i+1])*sin(x[i])");
  keys[pick(2) + 1] += fmt::format(" + {}*log(m)", sizes[4]);
  Words words{"problem.period=2*pi"};
  switch (pick(3)) {
    case 0: words.push_back(fmt::format("problem.drift_potential=sum(i, {}*cos(x[i]))", sizes[3])); break;
    case 1: words.push_back(fmt::format("problem.drift=-{}*sin(x[i])", sizes[3])); break;
    default: keys[2] += fmt::format(" + sum(i, {}*sin(x[i])*dp[i])", sizes[3]);
  }
  const Index kinetic = keys[2] == "0" ? pick(3) : 1 + pick(2);
  words.push_back(kinetic == 0   ? fmt::format("problem.control_gain={}", gain)
                  : kinetic == 1 ? fmt::format("problem.hamiltonian={} - {}^2*q/2", keys[2], gain)
                                 : fmt::format("problem.hamiltonian={} - sum(i, ({}*dp[i])^2)/2", keys[2], gain));
  return words + Words{"problem.potential=" + keys[0], "problem.coupling=" + keys[1]};
}

TEST_F(Spelling, ChangesNeitherThePlanNorTheAnswer) {
  HostRandom random(1);
  const std::string file = write("model.toml", "[problem]\nkind = \"game\"\ndimension = 1\n");
  for (const Index d : {1, 2, 6, 9}) {
    std::vector<double> sizes = random.uniforms(5, 0.1, 0.6);
    if (d == 9) sizes[4] = 0;
    const Words solve{"solve", file, "--overwrite", "--set", fmt::format("problem.dimension={}", d)};
    const RunResult first = result_of(solve + with(spelled(sizes, nullptr)), "run");
    for (int trial = 0; trial < 5; ++trial) {
      const Words words = spelled(sizes, &random);
      SCOPED_TRACE(fmt::format("d = {}: {}", d, fmt::join(words, "; ")));
      const RunResult other = result_of(solve + with(words), "run");
      EXPECT_EQ(other.choices.at("plan"), first.choices.at("plan"));
      expect_within_bars({other.lambda, other.lambda_error + first.lambda_error}, first.lambda,
                         2e-3 * std::max(1.0, std::abs(first.lambda)));
    }
  }
}

TEST_F(Spelling, AKinkInTheHamiltonianIsNoPartOfTheDefault) {
  EXPECT_FALSE(Problem(document_with({"problem.hamiltonian=-q + dp[1]"}))
                   .model.dynamics.has_gibbs_form());  // A constant drift round a torus is no gradient.
  EXPECT_TRUE(Problem(document_with({"problem.hamiltonian=-q + cos(2*pi*x)*dp[1]"})).model.dynamics.has_gibbs_form());
  EXPECT_FALSE(Problem(document_with({"problem.hamiltonian=-q - abs(dp[1])"})).model.dynamics.gain);
}

}  // namespace
}  // namespace ergomf::testing
