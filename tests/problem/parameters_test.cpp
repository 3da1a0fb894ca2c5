#include "io/problem_input.hpp"
#include "kit/models.hpp"
#include "problem/table_reader.hpp"
#include "support/text.hpp"

namespace ergomf::testing {
namespace {

using ::testing::ElementsAre;

double potential_of(const Document& document) { return Problem(document).model.potential.constant().value(); }

TEST(Parameters, UseEachOtherInAnyOrder) {
  EXPECT_EQ(potential_of(document_with({"parameters.a=\"b + sum(k, 1, len(w), w[k])\"", "parameters.b=\"2*c\"",
                                        "parameters.c=3", "parameters.w=[1, \"10*c\", \"J[2, 1]\"]",
                                        "parameters.J=[[1, 2], [\"100*d\"]]", "problem.potential=a + len(J[1])/10"})),
            137.2);
}

TEST(Parameters, BadOnesAreNamed) {
  const std::vector<std::pair<Words, std::string>> cases{
      {{"parameters.a=b", "parameters.b=c + 1", "parameters.c=b"}, "c uses b uses c"},
      {{"parameters.a=a"}, "parameters.a: it is defined by itself"},
      {{"parameters.rate=2", "parameters.a=raet"}, "parameters.a: unknown name 'raet'; did you mean 'rate'?"},
      {{"parameters.a=[1, [2]]"}, "entry 2"},
      {{"parameters.a=[1, nan]"}, "not finite"},
      {{"parameters.a=x"}, "cannot be used in this key"},
      {{"parameters.a=J.csv"}, "{ file = \"J.csv\" }"},
      {{"parameters.a={ path = \"J.csv\" }"}, "parameters.a.path: a parameter is"},
      {{"parameters.a={ file = \"absent.csv\" }"}, "parameters.a.file: absent.csv"}};
  for (const auto& entry : cases) {
    EXPECT_THAT(refusal([&] { Problem{document_with(entry.first)}; }), HasSubstr(entry.second));
  }
}

TEST(Parameters, NamesThatAreNowBuiltInKeepTheirOldMeaning) {
  for (const std::string name : {"dp", "sign", "len", "erf", "if", "and", "or", "mod", "pow", "floor", "cosh", "PI"}) {
    const auto with_name = [&](const std::string& text) { return replaced(text, "@", name); };
    EXPECT_EQ(potential_of(document_with({with_name("parameters.@=3"), with_name("problem.potential=2*@ + sign(@)"),
                                          with_name("problem.hamiltonian=-@*q")})),
              7);
    EXPECT_EQ(potential_of(document_with({with_name("problem.potential=sum(@, 1, 3, @)")})), 6);
    const Problem problem(document_with({with_name("problem.moments.@=cos(2*pi*x)"), with_name("problem.coupling=@")}));
    EXPECT_EQ(problem.model.coupling, problem.model.s()[0]);
  }
  const auto diffusion = [](const Words& assignments) {
    return Problem(document_with(assignments)).model.dynamics.typical_diffusion;
  };
  EXPECT_EQ(diffusion({"parameters.i=4", "problem.sigma=i"}), 8);
  EXPECT_EQ(diffusion({"problem.sigma=sum(i, 1, 2, i)"}), 4.5);
}

Words warnings_of(const Words& assignments) { return Problem(document_with(assignments)).warnings; }

TEST(Misreads, AParameterThatNothingUsesGetsAWarningWithItsLikelyMeaning) {
  EXPECT_THAT(warnings_of({"parameters.eps=1", "problem.sigma=eps", "parameters.epz=2"}),
              ElementsAre("--set parameters.epz is not used by the model; did you mean 'eps'?"));
  EXPECT_THAT(warnings_of({"parameters.sigma=0.3"}), ElementsAre(HasSubstr("put sigma under [problem]")));
  EXPECT_THAT(warnings_of({"parameters.tolerence=0.3"}), ElementsAre(HasSubstr("put tolerance under [solver]")));
  EXPECT_THAT(warnings_of({"parameters.k=1", "problem.potential=sum(k, k)"}), ElementsAre(HasSubstr("parameters.k")));
  EXPECT_EQ(warnings_of({"parameters.a=1", "parameters.b=a"}).size(), 2);
  EXPECT_THAT(
      warnings_of({"parameters.a=1", "parameters.b=a", "problem.drift=[\"b\"]", "parameters.c=1", "exact.lambda=c"}),
      ElementsAre());
}

TEST(Misreads, AnIndexThatWrapsUnawaresGetsAWarning) {
  const auto of = [](const std::string& index) {
    return warnings_of({"problem.dimension=3", "parameters.e=[[1, 4], [2, 3]]",
                        "problem.potential=len(e) + sum(i, 1, 2, cos(2*pi*x[" + index + "]))"});
  };
  EXPECT_THAT(of("0"), ElementsAre(HasSubstr("problem.potential: x[0] wraps round to x[3]")));
  EXPECT_THAT(of("4"), ElementsAre(HasSubstr("x[4] wraps round to x[1]")));
  EXPECT_THAT(of("-1"), ElementsAre(HasSubstr("x[-1] wraps round to x[2]")));
  EXPECT_THAT(of("e[i, 2]"), ElementsAre(HasSubstr("x[4], whose index is from e,")));
  for (const char* index : {"3", "i - 1", "d + 1", "e[i, 1]"}) EXPECT_THAT(of(index), ElementsAre()) << index;
  EXPECT_THAT(warnings_of({"problem.dimension=3", "parameters.e=[[1, 2, -176], [2, 3, 9]]",
                           "problem.potential=sum(i, 1, len(e), e[i, 3]*prod(k, 1, 2, cos(2*pi*x[e[i, k]])))"}),
              ElementsAre());
}

TEST(Misreads, AnErrorBlamesItsSource) {
  EXPECT_THAT(refusal([] { Problem{document_with({"problem.sigma=-1"})}; }),
              ::testing::StartsWith("--set problem.sigma: "));
  EXPECT_THAT(refusal([] { Problem{document_with({"problem.sgma=1"})}; }),
              ::testing::StartsWith("--set problem.sgma: "));
  EXPECT_THAT(refusal([] { Problem{Document::parse("[study]\nproblem = \"a.toml\"\n", "s.toml")}; }),
              HasSubstr("ergomf study s.toml"));
}

NumberTable table_in(const std::string& text, std::optional<bool> header = {}) {
  std::istringstream input(text);
  return read_table(input, "J.csv", header);
}

TEST(DataFile, ReadsAsSpreadsheetsPandasAndRSaveIt) {
  for (const char* text :
       {"0.25,-1.5\n3,0.125\n", "\ufefffrom,to\r\n0.25,-1.5\r\n\r\n3,0.125", "0,25;-1,5\n3;0,125\n",
        "0,25\t-1,5\n3\t0,125\n", "# a b\n2.5e-01 -1.5e+00\n3.0e+00 1.25e-01\n", "\t0.25\t-1.5\n\t3\t0.125\n",
        "Couplings, May\n\nJ1,J2\n0.25,-1.5,\n3,0.125,\n,,\n", "sep=;\n\"0,25\";\"\u22121,5\"\n\"3\";\"0,125\"\n",
        ",0,1\n0,0.25,-1.5\n1,3,0.125\n", "\t0\t1\n0\t0.25\t-1.5\n1\t3\t0.125\n",
        "\"\",\"V1\",\"V2\"\n\"1\",0.25,-1.5\n\"2\",3,0.125\n", "\"V1\" \"V2\"\n\"1\" 0.25 -1.5\n\"2\" 3 0.125\n",
        "name,a,b,note\nold town,0.25,-1.5,x\nsite #2,3,0.125\n", "old town,0.25,-1.5\nthe port,3,0.125 # last\n"}) {
    EXPECT_EQ(table_in(text), (NumberTable{{0.25, -1.5}, {3, 0.125}})) << text;
  }
  for (const char* text :
       {"a,b\n-,kg\n0.5,\"1,500.75\"\n", "```\n0,5;1.500,75\n```\n", "\uff10\uff0e\uff15 1500.75\n"}) {
    EXPECT_EQ(table_in(text), (NumberTable{{0.5, 1500.75}})) << text;
  }
  EXPECT_EQ(table_in("weight\n0,5\n1,25\n"), (NumberTable{{0.5}, {1.25}}));
  EXPECT_EQ(table_in("edges\n1,5\n2,3\n"), (NumberTable{{1, 5}, {2, 3}}));
  EXPECT_EQ(table_in("0,1,2\n1,0,1\n2,1,0\n").size(), 3);
  EXPECT_EQ(table_in("0,1\n0.5,1.5\n2.5,3.5\n", true).size(), 2);
  EXPECT_EQ(table_in("0,1\n0.5,1.5\n2.5,3.5\n", false).size(), 3);
}

TEST(DataFile, WhatIsAmbiguousIsRefusedWithItsLine) {
  const std::map<std::string, std::string> cases{{"1,2\n3\n4,5\n", "J.csv:2: the row has 1 values"},
                                                 {"1,,2\n3,4,5\n", "J.csv:1: column 2 is empty"},
                                                 {",1\n2,3\n5,6\n", "J.csv:1: column 1 is empty"},
                                                 {"O.5,1\n2,3\n", "J.csv:1: column 1 holds 'O.5'"},
                                                 {"w\n\"\"\n0.5\n", "J.csv:2"},
                                                 {"w\nO.5\n0.5\n", "J.csv:2"},
                                                 {"w\nn/a\n0.5\n", "J.csv:2"},
                                                 {"w\nca. 3\n0.5\n", "J.csv:2"},
                                                 {"1,2\n3,#N/A\n", "J.csv:2"},
                                                 {"a,1\nb,2\nTotal,3\n", "J.csv:3"},
                                                 {"0,1\n0.5,1.5\n2.5,3.5\n", "header = true"},
                                                 {"a,b\n", "no numbers"}};
  for (const auto& entry : cases) EXPECT_THAT(refusal([&] { table_in(entry.first); }), HasSubstr(entry.second));
}

class DataFiles : public ProgramTest {
 protected:
  std::string model(const std::string& potential) const {
    return write("model.toml", "[problem]\nkind = \"game\"\ndimension = 1\npotential = \"" + potential +
                                   "\"\n[parameters]\nJ = { file = \"J.csv\" }\n");
  }
  double value(const std::string& potential, const Words& assignments = {}) const {
    return potential_of(load_document(model(potential), assignments, Ranks()));
  }
};

TEST_F(DataFiles, AreFoundBesideTheProblemAndTakeTheShapeOfTheirUse) {
  write("J.csv", "1,2,3\n");
  write("K.csv", "4\n5\n");
  write("one.csv", "6\n");
  EXPECT_EQ(value("10*len(J) + J[3]"), 33);
  EXPECT_EQ(value("10*len(J) + J[1, 3]"), 13);
  EXPECT_EQ(value("J[2]", {"parameters.J={ file = \"K.csv\" }"}), 5);
  EXPECT_EQ(value("J[2, 1]", {"parameters.J.file=K.csv"}), 5);
  EXPECT_EQ(value("J", {"parameters.J.file=one.csv"}), 6);
  EXPECT_EQ(value("J[1]", {"parameters.J=[7]"}), 7);
  EXPECT_EQ(potential_of(Document::load(model("J[2]"))), 2);
}

TEST_F(DataFiles, ALongOneIsCopiedWholeIntoTheProblem) {
  std::string numbers;
  for (Index k = 1; k <= 250'000; ++k) numbers += fmt::format("{}\n", 1 / static_cast<double>(k));
  write("J.csv", numbers);
  const std::string copy = load_document(model("J[len(J) - 1]"), {}, Ranks()).to_toml();
  std::filesystem::remove(path("J.csv"));
  EXPECT_EQ(potential_of(Document::parse(copy, "copy")), 1 / 249'999.0);
}

TEST_F(DataFiles, ARunOnTwoRanksKeepsItsCopyAndNoticesAChange) {
  write("J.csv", "1;2,5\n");
  const Words solve{"solve", model("J[2] + J[1]*cos(2*pi*x)"), "--set", "solver.steps=2"};
  const double lambda = result_of(solve, "run", 2).lambda;
  write("J.csv", "1;3,5\n");
  EXPECT_THAT(run(solve + Words{"--out", path("run"), "--resume"}).output,
              HasSubstr("parameters.J: was [1, 2.5], is [1, 3.5]"));
  std::filesystem::remove(path("J.csv"));
  EXPECT_NEAR(result_of({"solve", path("run") / "problem.toml"}, "again").lambda, lambda, 1e-9);
}

TEST_F(DataFiles, AStudySweepsOverThem) {
  write("J.csv", "1\n");
  write("K.csv", "25.5\n");
  model("J[1]");
  const std::string study =
      write("study.toml", "[study]\nproblem = \"model.toml\"\n[sweep]\nparameters.J.file = [\"J.csv\", \"K.csv\"]\n");
  const Outcome outcome = run({"study", study, "--out", path("study")});
  EXPECT_EQ(outcome.status, 0);
  EXPECT_THAT(outcome.output, HasSubstr("25.5"));
}

}  // namespace
}  // namespace ergomf::testing
