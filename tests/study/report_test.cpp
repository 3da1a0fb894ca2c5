#include "kit/program.hpp"
#include "report/figure.hpp"

namespace ergomf::testing {
namespace {

using Report = ProgramTest;

TEST_F(Report, DrawsWhatSuitsTheDimension) {
  for (const auto& [dimension, figure] : {std::pair{"1", "p.svg"}, {"2", "alpha2.svg"}, {"5", "marginal3.svg"}}) {
    const std::string folder = std::string("<run> \"") + dimension;
    result_of(Words{"solve", problem("test4")} + with({std::string("problem.dimension=") + dimension, "solver.steps=5",
                                                       "solver.estimate_seconds=0.05"}),
              folder);
    ASSERT_EQ(run({"report", path(folder)}).status, 0) << read("output");
    for (const char* name : {figure, "residuals.svg", "errors.svg"})
      EXPECT_THAT(read(folder + "/report/" + name), HasSubstr("</svg>"));
    const std::string page = read(folder + "/report/index.html");
    EXPECT_THAT(page, HasSubstr("&lt;run&gt;"));
    EXPECT_EQ(occurrences(page, " src=\""), occurrences(page, " src=\"data:"));
  }
}

TEST_F(Report, ALabelStaysText) {
  const std::string label = "<b>&'`echo ran`\n!echo ran";
  const std::string svg =
      draw({"name", label, label, label, false, false, {{label, Curve::Style::line, {0, 1}, {0, 1}}}});
  EXPECT_THAT(svg, ::testing::AllOf(HasSubstr("&lt;b"), HasSubstr("!echo ran"), Not(HasSubstr("<b>"))));
}

TEST_F(Report, SaysThatItNeedsGnuplot) {
  result_of({"solve", problem("test1")}, "run");
  environment["PATH"] = path("nowhere");
  EXPECT_THAT(run({"report", path("run")}).output, HasSubstr("needs gnuplot"));
}

}  // namespace
}  // namespace ergomf::testing
