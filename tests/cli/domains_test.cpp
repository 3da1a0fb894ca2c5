// eval and report between walls, in the whole space, and where there are several solutions.

#include <algorithm>
#include <cmath>

#include "kit/program.hpp"
#include "support/statistics.hpp"
#include "support/text.hpp"

namespace ergomf::testing {
namespace {

/// For each solver.
class Domains : public ProgramTest, public ::testing::WithParamInterface<std::string> {
 protected:
  /// One column of a CSV table that has a header.
  static std::vector<double> column(const std::string& csv, Index which) {
    std::vector<double> values;
    for (const std::string& line : split(csv.substr(csv.find('\n') + 1), '\n')) {
      if (!line.empty()) values.push_back(parse_number(split(line, ',').at(which)).value_or(NAN));
    }
    return values;
  }
};

TEST_P(Domains, AGridSpansABoxAndNoPointLeavesIt) {
  result_of({GetParam(), problem("corridor"), "--set", "solver.tolerance=1e-3"}, "run");
  const std::string grid = run({"eval", path("run"), "--grid", "2"}).output;
  EXPECT_THAT(column(grid, 0), ::testing::ElementsAre(0, 0, 2, 2));
  EXPECT_THAT(column(grid, 1), ::testing::ElementsAre(0, 1, 0, 1));
  const std::vector<double> across = column(run({"eval", path("run"), "--samples", "500"}).output, 1);
  EXPECT_EQ(std::count_if(across.begin(), across.end(), [](double x) { return 0 <= x && x <= 1; }), 500);
  const Outcome outside = run({"eval", path("run"), "--points", write("far.csv", "9,0.5\n1,1.5\n")});
  EXPECT_EQ(outside.status, 2);
  EXPECT_THAT(outside.output, ::testing::EndsWith("far.csv: point 2: x2 = 1.5 lies outside the box [0, 1]\n"));
  ASSERT_EQ(run({"report", path("run")}).status, 0) << read("output");
  EXPECT_THAT(read("run/report/index.html"), HasSubstr("<th>walls</th>"));
  EXPECT_NEAR(mean_of(column(read("run/report/nu.csv"), 2)).value * 4, 1, 1e-2);
}

/// ν is normal, with the mean 30 and the variance 1/(2√3).
TEST_P(Domains, TheWholeLineIsShownWhereTheMassIs) {
  result_of({GetParam(), problem("tracker")}, "run");
  std::vector<double> squares = column(run({"eval", path("run"), "--samples", "4000"}).output, 0);
  for (double& x : squares) x = (x - 30) * (x - 30);
  EXPECT_NEAR(mean_of(squares).value, 0.5 / std::sqrt(3), 4 * mean_of(squares).error);
  ASSERT_EQ(run({"report", path("run")}).status, 0) << read("output");
  const std::vector<double> x = column(read("run/report/nu.csv"), 1);
  EXPECT_NEAR(x.front(), 28, 0.1);
  EXPECT_NEAR(x.back(), 32, 0.1);
}

TEST_P(Domains, EachListedSolutionIsEvaluatedAndPlotted) {
  ASSERT_EQ(result_of({GetParam(), problem("sync")}, "run").solutions.size(), 2);
  EXPECT_THAT(read("output"), HasSubstr("2 solutions were found"));
  const auto peak = [](const std::vector<double>& nu) { return *std::max_element(nu.begin(), nu.end()); };
  const auto evaluated = [&](const char* number) {
    return peak(column(run({"eval", path("run"), "--grid", "32", "--solution", number}).output, 2));
  };
  EXPECT_GT(evaluated("1"), 0.3);
  EXPECT_NEAR(evaluated("2"), 0.5 / M_PI, 1e-6);
  ASSERT_EQ(run({"report", path("run")}).status, 0) << read("output");
  EXPECT_GT(peak(column(read("run/report/nu.csv"), 2)), 0.3);
  EXPECT_NEAR(peak(column(read("run/report/nu-solution2.csv"), 2)), 0.5 / M_PI, 1e-6);
}

INSTANTIATE_TEST_SUITE_P(Solvers, Domains, ::testing::Values("solve", "reference"),
                         [](const auto& info) { return info.param; });

}  // namespace
}  // namespace ergomf::testing
