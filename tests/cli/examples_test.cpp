#include <cmath>
#include <numbers>

#include "kit/program.hpp"
#include "problem/problem.hpp"
#include "solution/solution.hpp"

namespace ergomf::testing {
namespace {

using Examples = ProgramTest;

TEST_F(Examples, AreListedInTheManualAndDrawNoWarning) {
  const std::string index = read_bytes(source_path("docs/examples.md"));
  Index count = 0;
  for (const auto& entry : std::filesystem::directory_iterator(source_path("jobs/problems"))) {
    if (entry.path().extension() != ".toml") continue;
    EXPECT_THAT(index, HasSubstr("`" + entry.path().filename().string() + "`"));
    EXPECT_THAT(Problem(Document::load(entry)).warnings, ::testing::IsEmpty());
    ++count;
  }
  EXPECT_GT(count, 30);
}

/// The cost by the paper's definition, with the triple integral written out.
TEST_F(Examples, ThreeBodyCostIsTheTripleIntegral) {
  constexpr Index nodes = 64;
  constexpr double width = 2 * std::numbers::pi / nodes;
  const RunResult result = result_of({"solve", problem("threebody")}, "run");
  const std::unique_ptr<Solution> solution = load_solution(path("run"), 1);
  std::vector<double> x;
  std::vector<double> mass;
  double cost = 0;
  for (Index i = 0; i < nodes; ++i) {
    x.push_back(width * static_cast<double>(i));
    const std::vector<double> values = solution->evaluate({&x.back(), 1});
    mass.push_back(width * std::exp(values[Solution::log_nu_column]));
    cost += mass[i] * (std::pow(values[Solution::control_column], 2) / 2 + std::cos(x[i] - 1));
  }
  for (Index i = 0; i < nodes * nodes * nodes; ++i) {
    const Index a = i % nodes;
    const Index b = i / nodes % nodes;
    const Index c = i / nodes / nodes;
    cost -= mass[a] * mass[b] * mass[c] * std::cos(x[b] + x[c] - 2 * x[a]);
  }
  EXPECT_NEAR(result.cost, cost, 1e-5);
}

}  // namespace
}  // namespace ergomf::testing
