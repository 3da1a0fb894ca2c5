#include "expression/parser.hpp"
#include "kit/program.hpp"
#include "report/figure.hpp"
#include "report/formula.hpp"
#include "report/sample_figures.hpp"
#include "support/host_random.hpp"

namespace ergomf::testing {
namespace {

using Report = ProgramTest;

TEST_F(Report, DrawsWhatSuitsTheDimension) {
  for (const auto& [dimension, figure] : {std::pair{"1", "p.svg"}, {"2", "alpha2.svg"}, {"5", "correlations.svg"}}) {
    const std::string folder = std::string("<run> \"") + dimension;
    result_of(Words{"solve", problem("test4")} + with({std::string("problem.dimension=") + dimension, "solver.steps=5",
                                                       "solver.estimate_seconds=0.05"}),
              folder);
    ASSERT_EQ(run({"report", path(folder)}).status, 0) << read("output");
    for (const char* name : {figure, "residuals.svg", "errors.svg"})
      EXPECT_THAT(read(folder + "/report/" + name), HasSubstr("</svg>"));
    const std::string page = read(folder + "/report/index.html");
    EXPECT_THAT(page, HasSubstr("&lt;run&gt;"));
    EXPECT_LT(page.find("<math"), page.find("<img"));
    EXPECT_EQ(occurrences(page, " href=\""), occurrences(page, " href=\"data:"));
    EXPECT_EQ(occurrences(page, "<img"), occurrences(page, ">CSV</a>"));
    EXPECT_EQ(occurrences(page, " src=\""), occurrences(page, " src=\"data:"));
  }
}

TEST_F(Report, ALabelStaysText) {
  const std::string label = "<b>&'`echo ran`\n!echo ran";
  const std::string svg =
      draw({"name", label, label, label, false, false, {{label, Curve::Style::line, {0, 1}, {0, 1}}}});
  EXPECT_THAT(svg, ::testing::AllOf(HasSubstr("&lt;b"), HasSubstr("!echo ran"), Not(HasSubstr("<b>"))));
}

TEST_F(Report, TheScaleOfASignedFieldIsCentredOnZero) {
  Figure figure{"p"};
  figure.map = HeatMap{{}, {}, 2, {-1, 0, 1, 40}, "p", true};
  EXPECT_THAT(draw(figure), HasSubstr("\u221240<"));
  EXPECT_THAT(to_csv(figure), HasSubstr("\n0.75,0.75,40\n"));
}

/// x_{j+1} = ρ x_j + noise has standard normal marginals, and the correlation ρ^r at the distance r.
TEST(SampleFigures, HoldTheTruthWithinTheirBands) {
  constexpr Index d = 8;
  constexpr Index count = 8000;
  constexpr double rho = -0.6;
  HostRandom random(0);
  WeightedPoints sample{{}, std::vector<double>(count, 1.0 / count)};
  for (Index i = 0; i < count * d; ++i)
    sample.points.push_back(i % d == 0 ? random.normal()
                                       : rho * sample.points.back() + std::sqrt(1 - rho * rho) * random.normal());
  std::map<std::string, Figure> figures;
  for (const Figure& figure : sample_figures(Domain(std::vector<Axis>(d, {Axis::Kind::space, -50, 50})), sample, {}))
    figures[figure.name] = figure;
  const Curve& correlation = figures.at("correlation-by-distance").curves[0];
  ASSERT_EQ(length(correlation.x), d - 1);
  for (Index k = 0; k < d - 1; ++k) {
    EXPECT_NEAR(correlation.y[k], std::pow(rho, correlation.x[k]), 2 * correlation.spread[k]);
    EXPECT_LT(correlation.spread[k], 0.04);
  }
  const Curve& marginal = figures.at("marginal").curves[0];
  EXPECT_LT(marginal.x.back(), 5);
  for (Index k = 0; k < length(marginal.x); ++k) {
    const double x = marginal.x[k];
    EXPECT_NEAR(marginal.y[k], std::exp(-x * x / 2) / std::sqrt(2 * M_PI), 2 * marginal.spread[k] + 1e-3);
  }
}

std::string random_expression(HostRandom& random, Index depth) {
  if (depth == 0) return std::to_string(2 + random.below(3));
  const std::string a = random_expression(random, random.below(depth));
  const std::string b = random_expression(random, depth - 1);
  const std::vector<std::string> forms{
      a + "+" + b,   a + "-" + b,       a + "*" + b,
      a + "/" + b,   a + "^" + b,       "-" + b,
      "(" + b + ")", "tanh(" + b + ")", "if((2 < 3 or 4 < 3) and 2 <= " + a + " < 3.7, " + b + ", 1)"};
  return forms[random.below(length(forms))];
}

TEST(Formulas, AsShownMeanWhatWasWritten) {
  HostRandom random(0);
  Index compared = 0;
  for (Index trial = 0; trial < 1000; ++trial) {
    const std::string written = random_expression(random, 5);
    Graph graph;
    const double value = parse_expression(graph, written, {}).constant().value_or(NAN);
    if (!(std::abs(value) < 1e6)) continue;
    const std::string shown = from_expression(written).text;
    ASSERT_NEAR(parse_expression(graph, shown, {}).constant().value_or(NAN), value, 1e-6) << written << " as " << shown;
    ++compared;
  }
  EXPECT_GT(compared, 500);
}

TEST(Formulas, AreTypeset) {
  EXPECT_THAT(from_expression("a/2").html(),
              HasSubstr("<mfrac><mrow><mi>a</mi></mrow><mrow><mn>2</mn></mrow></mfrac>"));
  EXPECT_THAT(from_expression("(a + b)^2").html(), ::testing::ContainsRegex("<msup>.*>\\(<.*>\\)<.*</msup>"));
  EXPECT_THAT(from_expression("<b>").html(), Not(HasSubstr("<b>")));
}

TEST_F(Report, SaysThatItNeedsGnuplot) {
  result_of({"solve", problem("test1")}, "run");
  environment["PATH"] = path("nowhere");
  EXPECT_THAT(run({"report", path("run")}).output, HasSubstr("needs gnuplot"));
}

}  // namespace
}  // namespace ergomf::testing
