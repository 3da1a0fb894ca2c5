#include "kit/models.hpp"
#include "kit/property.hpp"
#include "support/text.hpp"

namespace ergomf::testing {
namespace {

const std::string clean = "[problem]\nkind = \"game\"\ndimension = 2\nsigma = 0.5\npotential = \"cos(2*pi*x[1])\"\n";

std::string resolved(const std::string& text) {
  const Problem problem(Document::parse(text, "model.toml"));
  return fmt::format("{} {} {} {}", static_cast<int>(problem.model.kind), problem.model.dimension,
                     problem.model.dynamics.typical_diffusion, problem.model.potential.id);
}

std::string utf16(const std::string& text, bool big_endian) {
  std::string bytes = big_endian ? "\xFE\xFF" : "\xFF\xFE";
  for (const char c : text) bytes += big_endian ? std::string{'\0', c} : std::string{c, '\0'};
  return bytes;
}

TEST(ProblemFile, ReadsAsPeopleSaveIt) {
  for (const std::string& text :
       Words{"\xEF\xBB\xBF" + clean, utf16(clean, true), utf16(clean, false), replaced(clean, "\n", "\r\n"),
             replaced(clean, "\n", "  \n\n "), "# caf\xE9\n" + clean,
             replaced(replaced(clean, "problem", "Problem"), "kind = \"game", "KIND = \"Game"),
             replaced(clean, "= 2", "= 2.0"), replaced(clean, "0.5", "\" 0.5\""),
             replaced(clean, "\"game\"", "\u201cgame\u201d"), replaced(clean, "2*pi", "2\u00b7\u03c0")}) {
    EXPECT_EQ(resolved(text), resolved(clean)) << text;
  }
}

TEST(ProblemFile, ErrorsNameTheFileTheLineAndTheKey) {
  EXPECT_THAT(refusal([] { resolved(clean + "couplng = \"m\"\n"); }),
              HasSubstr("model.toml:6: problem.couplng: unknown key; did you mean 'coupling'?"));
  EXPECT_THAT(refusal([] { resolved(clean + "coupling = m^2\n"); }), HasSubstr("in quotes"));
  EXPECT_THAT(refusal([] { resolved(clean + "Sigma = 2\n"); }), HasSubstr("given twice"));
  EXPECT_THAT(refusal([] { resolved(clean + "seed = 2\n"); }), HasSubstr("belongs under [solver]"));
  EXPECT_THAT(refusal([] { resolved("format = 99\n" + clean); }), HasSubstr("later release"));
  EXPECT_THAT(refusal([] { resolved(clean + std::string(33 << 20, '\n')); }), HasSubstr("limit"));
}

TEST(ProblemFile, BadValuesAreRefusedWithTheirCause) {
  const std::vector<std::pair<Words, std::string>> cases{
      {{"problem.sigma=0"}, "problem.sigma: x1 has no noise"},
      {{"problem.sigma=-1"}, "problem.sigma: must be positive"},
      {{"problem.dimension=1.5"}, "whole number"},
      {{"problem.dimension=1e9"}, "problem.dimension: 1000000000 is above the limit"},
      {{"problem.kind=gmae"}, "did you mean 'game'"},
      {{"problem.potential=log(sin(2*pi*x))"}, "not finite"},
      {{"problem.potential=1/sin(2*pi*x)"}, "not finite"},
      {{"problem.drift=[1, 2]"}, "2 entries"},
      {{"problem.hamiltonian=q/2"}, "must not grow"},
      {{"problem.hamiltonian=-q", "problem.control_gain=2"}, "excludes"},
      {{"problem.potential=manufactured"}, "needs exact.p"},
      {{"parameters.pi=3"}, "already has a meaning"},
      {{"solver.batch=1e9"}, "solver.batch"},
      {{"network.layers=[100000]"}, "network.layers"},
      {{"network.layers=[8000, 8000, 8000, 8000, 8000]"}, "parameters are above the limit"},
      {{"solver.learning_rate=[[5, 0.1]]"}, "start at step 0"},
      {{"solver.method=direct", "problem.drift=1"}, "no Gibbs measure"},
      {{"solver.method=direct", "problem.kernel=sin(2*pi*(x - y))"}, "not symmetric"}};
  for (const auto& entry : cases) {
    EXPECT_THAT(refusal([&] {
                  const Problem problem(document_with(entry.first));
                  const Plan plan(problem, {}, Plan::Methods::collocation);
                }),
                HasSubstr(entry.second));
  }
}

TEST(ProblemFile, RoundingInLargeUnitsDoesNotMakeAHamiltonianConvex) {
  const Problem problem(
      document_with({"problem.hamiltonian=5.166e10*(1 - sqrt(1 + q/6176915.5^2) - q/6176915.5^2/8)"}));
  EXPECT_FALSE(problem.model.dynamics.gain.has_value());
}

TEST(ProblemFile, WhatIsNotPeriodicGetsAWarning) {
  EXPECT_THAT(Problem(document_with({"problem.potential=sin(x)"})).warnings,
              ::testing::ElementsAre(HasSubstr("problem.potential is not periodic")));
  EXPECT_TRUE(Problem(document_with({"problem.potential=sin(x)", "problem.period=2*pi"})).warnings.empty());
}

TEST(ProblemFile, DamagedTextIsReadOrRefused) {
  expect_property(
      [](std::uint32_t seed) {
        HostRandom random(seed);
        std::string text = clean;
        for (int edit = 0; edit < 2; ++edit) text[random.below(length(text))] = static_cast<char>(random.below(256));
        const std::string message = refusal([&] { resolved(text); });
        RC_ASSERT(message == "(accepted)" || message.starts_with("model.toml"));
      },
      500);
}

Structure structure_of(const std::string& potential, Index dimension = 16) {
  return analyse_structure(Problem(document_with({fmt::format("problem.dimension={}", dimension), "problem.period=2*pi",
                                                  "problem.potential=" + potential}))
                               .model);
}

TEST(Structure, IsReadFromTheTerms) {
  EXPECT_TRUE(structure_of("sum(i, cos(x[i]))").exchangeable);
  EXPECT_TRUE(structure_of("sum(i, sum(j, cos(x[i] - x[j])))").exchangeable);
  const Structure ring = structure_of("sum(i, cos(x[i] - x[i+1]))");
  EXPECT_FALSE(ring.exchangeable);
  EXPECT_EQ(ring.class_count, 1);
  EXPECT_EQ(ring.all_steps(), std::set<Index>{1});
  EXPECT_TRUE(structure_of("sum(i, 1, d - 1, cos(x[i] - x[i+1]))").steps.back().empty());
  EXPECT_EQ(structure_of("sum(i, i*cos(x[i]))").class_count, 16);
  const std::string square =
      "sum(i, 1, 3, sum(j, 1, 4, cos(x[4*(i-1)+j] - x[4*i+j]) + cos(x[4*(j-1)+i] - x[4*(j-1)+i+1])))";
  EXPECT_EQ(structure_of(square).all_steps(), (std::set<Index>{1, 4}));
}

}  // namespace
}  // namespace ergomf::testing
