#include "expression/enclosure.hpp"

#include <gmock/gmock.h>

#include "expression/formula.hpp"
#include "expression/linear_change.hpp"
#include "support/host_random.hpp"

namespace ergomf::testing {
namespace {

TEST(Enclosure, HoldsEveryValueInItsBoxAndShrinksWithIt) {
  HostRandom random(1);
  for (const char* text : {"sin(3*x[1])*cos(x[1] - 2*x[2])", "exp(-x[1]^2) - 1/(1 + x[2]^4)",
                           "if(x[1] > x[2], x[1]^3, -abs(x[2]))", "min(x[1], x[2])*tanh(x[1]*x[2])",
                           "sqrt(1 + x[1]^2)*log(2 + sin(x[2]))", "(2 + cos(x[1]))^x[2] - floor(x[1])"}) {
    Graph graph;
    const Expr f = parse_expression(graph, text, scope_of(2));
    const Exprs x = graph.variables(Symbol::x, 2);
    Enclosure enclosure(f, x);
    const HostFunction value({f}, x);
    for (int trial = 0; trial < 300; ++trial) {
      const std::vector<double> centre = random.uniforms(2, -4, 4);
      const double reach = std::exp(random.uniform(-4, 2));
      const auto over = [&](double size) {
        return enclosure(
            std::array{Bounds{centre[0] - size, centre[0] + size}, Bounds{centre[1] - size, centre[1] + size}});
      };
      const Bounds range = over(reach);
      for (int k = 0; k < 10; ++k) {
        const double found =
            value(std::vector{centre[0] + random.uniform(-reach, reach), centre[1] + random.uniform(-reach, reach)})[0];
        ASSERT_GE(found, range.lower - 1e-12) << text;
        ASSERT_LE(found, range.upper + 1e-12) << text;
      }
      ASSERT_LT(over(1e-9).upper - over(1e-9).lower, 1e-5) << text;
    }
  }
}

TEST(LowDegree, CountsAKinkOrAStepAsHigh) {
  for (const auto& [text, degree] : {std::pair{"sin(C)", 0},
                                     {"2*x[1] - x[2]/3", 1},
                                     {"(x[1] - x[2])^2 + x[1]*x[2]", 2},
                                     {"x[1]^3", 3},
                                     {"abs(x[1])", 3},
                                     {"sign(x[1])", 3},
                                     {"1/x[1]", 3}}) {
    Graph graph;
    EXPECT_EQ(low_degree(parse_expression(graph, text, scope_of(2)), Symbol::x), degree) << text;
  }
}

}  // namespace
}  // namespace ergomf::testing
