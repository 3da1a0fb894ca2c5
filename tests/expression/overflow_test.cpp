#include "expression/overflow.hpp"

#include "expression/formula.hpp"
#include "kit/program.hpp"
#include "kit/property.hpp"
#include "support/host_random.hpp"

namespace ergomf::testing {
namespace {

/// f, f' by both sweeps, and f'' by all four pairs of them. With `logarithm`, x is replaced by exp(x) first.
std::vector<double> jet(const std::string& text, double at, bool logarithm = false) {
  Graph graph;
  const Exprs x = graph.variables(Symbol::x, 1);
  Expr f = parse_expression(graph, text, scope_of(1));
  if (logarithm) f = without_overflow(substitute(f, {{x[0], exp(x[0])}}));
  Exprs all{f, derivative(f, x[0]), gradient(f, x)[0]};
  for (const Expr slope : {all[1], all[2]}) append(all, {derivative(slope, x[0]), gradient(slope, x)[0]});
  return HostFunction(all, x)(std::vector{at});
}

struct Limit {
  std::string text;
  double at;
  std::array<double, 3> jet;  ///< f, f' and f'', from the leading term of f there.
};

void expect_limits(const std::vector<Limit>& limits, bool logarithm) {
  for (const Limit& limit : limits) {
    const std::vector<double> found = jet(limit.text, limit.at, logarithm);
    for (std::size_t k = 0; k < found.size(); ++k) {
      const double wanted = limit.jet[std::min<std::size_t>((k + 1) / 2, 2)];
      EXPECT_NEAR(found[k], wanted, 1e-8 * (1 + std::abs(wanted))) << limit.text << " at " << limit.at << ", " << k;
    }
  }
}

TEST(Overflow, BoundedFunctionsOfHugeExponentialsKeepTheirLimits) {
  expect_limits({{"1/(1 + exp(-1000*(x - 1.5)))", 0, {0, 0, 0}},
                 {"1/(1 + exp(-1000*(x - 1.5)))", 1.1, {0, 0, 0}},
                 {"1/(1 + exp(-1000*(x - 1.5)))", 1.5, {0.5, 250, 0}},
                 {"1/(1 + exp(-1000*(x - 1.5)))", 9, {1, 0, 0}},
                 {"exp(1000*x)/(1 + exp(1000*x))", 2, {1, 0, 0}},
                 {"x*exp(1000*x)/(exp(1000*x) + 3)", 2, {2, 1, 0}},
                 {"(2 + 6*exp(1000*x))/(1 + 2*exp(1000*x))", 2, {3, 0, 0}},
                 {"(exp(1000*x) - exp(-1000*x))/(exp(1000*x) + exp(-1000*x))", -2, {-1, 0, 0}},
                 {"exp(1000*x)/(1 + exp(1000*x))^2", 2, {0, 0, 0}},
                 {"exp(1000*x)*(1 + exp(1000*x))^-1", 2, {1, 0, 0}},
                 {"(1 + exp(1000*x))^-0.3", 2, {0, 0, 0}},
                 {"exp(x)/sqrt(1 + exp(2*x))", 900, {1, 0, 0}},
                 {"(1 + exp(x))*exp(-x)", 900, {1, 0, 0}},
                 {"x/(exp(x) - 1)", 900, {0, 0, 0}},
                 {"10^(500*x)/(1 + 10^(500*x))", 2, {1, 0, 0}},
                 {"(x/1.5)^1000/(1 + (x/1.5)^1000)", 9, {1, 0, 0}},
                 {"(x/1.5)^1000/(1 + (x/1.5)^1000)", 0, {0, 0, 0}},
                 {"log(1 + exp(1000*x))/1000", 2, {2, 1, 0}},
                 {"log(1 + exp(1000*x))/1000", -2, {0, 0, 0}},
                 {"log(1 + x^2*exp(1000*x))", 1, {1000, 1002, -2}},
                 {"-log(exp(-1000*x^2) + 0.5*exp(-1000*(x - 1)^2))", -1, {1000, -2000, 2000}},
                 {"log(cosh(1000*x))", -2, {2000 - std::log(2), -1000, 0}},
                 {"sinh(1000*x)/cosh(1000*x)", 2, {1, 0, 0}},
                 {"1/cosh(1000*x)^2", 2, {0, 0, 0}},
                 {"exp(-exp(1000*x))", 2, {0, 0, 0}},
                 {"3*exp(x)*exp(-exp(x))", 900, {0, 0, 0}},
                 {"tanh(exp(1000*x)) + erf(exp(1000*x))", 2, {2, 0, 0}},
                 {"atan(exp(1000*x))", 2, {std::acos(0), 0, 0}},
                 {"min(exp(1000*x), 7)", 2, {7, 0, 0}}},
                false);
}

TEST(Overflow, PowersAndLogarithmsAtZeroAndBranchesNotTaken) {
  expect_limits({{"abs(x)^1.5", 0, {0, 0, 0}},  // It has no second derivative there, and gets 0.
                 {"(x^2)^0.75", 0, {0, 0, 0}},
                 {"(x^2)^1.5", 0, {0, 0, 0}},
                 {"abs(x)^2", 0, {0, 0, 2}},
                 {"sqrt(x^2)^2", 0, {0, 0, 2}},
                 {"sqrt(x^2)^3", 0, {0, 0, 0}},
                 {"max(x, 0)^1.5 + sqrt(max(x, 0))", -1, {0, 0, 0}},
                 {"exp(-1/x^2)", 0, {0, 0, 0}},
                 {"exp(-1/x^2)/x^2", 0, {0, 0, 0}},
                 {"if(x > 0, sqrt(x)*log(x), x^2)", -1, {1, -2, 2}},
                 {"if(x == 0, 1, sin(x)/x)", 0, {1, 0, 0}},
                 {"if(abs(x) < 1, exp(-1/(1 - x^2)), 0)", 1, {0, 0, 0}},
                 {"if(x < 1, exp(1000*x), x)", 2, {2, 1, 0}}},
                false);
  for (const char* text :
       {"x*log(x)", "2*x*(log(x/3) - 1)", "x*log(x)^2", "x^2*log(x)/2", "x*log(x) + (1 - x)*log(1 - x)"}) {
    EXPECT_EQ(value_of(text, {0}), 0) << text;
  }
  for (const double value : jet("x^0.75", 0)) EXPECT_EQ(value, 0);
}

TEST(Overflow, TheDensityMayOverflowOrUnderflow) {
  expect_limits({{"1/(1 + exp(-1000*(x - 1.5)))", 2000, {1, 0, 0}},
                 {"1/(1 + exp(-1000*(x - 1.5)))", -2000, {0, 0, 0}},
                 {"exp(1000*x)/(1 + exp(1000*x))", 2000, {1, 0, 0}},
                 {"x*log(x)", -2000, {0, 0, 0}},
                 {"x^0.3 + sqrt(x)", -2000, {0, 0, 0}},
                 {"x/(1 + x)", 2000, {1, 0, 0}},
                 {"x^4/(16 + x^4)", 2000, {1, 0, 0}},
                 {"(x/1.5)^1000/(1 + (x/1.5)^1000)", 2, {1, 0, 0}},
                 {"log(1 + x)", 2000, {2000, 1, 0}},
                 {"log(x + x^2)", -2000, {-2000, 1, 0}},
                 {"x*exp(-x)", 2000, {0, 0, 0}},
                 {"tanh(x) + min(x, 2)", 2000, {3, 0, 0}},
                 {"if(x > 1, log(x), x)", 2000, {2000, 1, 0}}},
                true);
}

/// A positive function of x, with exponentials that stay in range on [−1, 1].
Expr random_positive(HostRandom& random, Expr x, int depth) {
  if (depth == 0) return random.below(3) == 0 ? 0.1 + square(x) : exp(random.uniform(-3, 3) * x);
  const Expr a = random_positive(random, x, depth - 1);
  const Expr b = random_positive(random, x, depth - 1);
  switch (random.below(7)) {
    case 0: return a + 2 * b;
    case 1: return a * b;
    case 2: return a / b;
    case 3: return sqrt(a) + b;
    case 4: return pow(a, x);
    case 5: return 1 + square(log(a));
    default: return 1 + square((a - b) / (a + b));
  }
}

TEST(Overflow, TheNewFormIsTheSameFunction) {
  Index changed = 0;
  expect_property([&](std::uint32_t seed) {
    HostRandom random(seed);
    Graph graph;
    const Expr x = graph.variable(Symbol::x);
    const Expr f = random_positive(random, x, 3);
    const Expr g = without_overflow(f);
    changed += f == g ? 0 : 1;
    const std::vector<double> v =
        HostFunction({f, g, derivative(f, x), derivative(g, x)}, {x})(random.uniforms(1, -1, 1));
    RC_ASSERT(std::abs(v[0] - v[1]) < 1e-12 * v[0]);
    RC_ASSERT(std::abs(v[2] - v[3]) < 1e-11 * (v[0] + std::abs(v[2])));
  });
  EXPECT_GT(changed, 20);
}

TEST(Overflow, SmoothFormulasGainNoKinkAndSafeOnesKeepTheirForm) {
  Graph graph;
  const Expr x = graph.variable(Symbol::x);
  const Expr steep = parse_expression(graph, "log(1 + exp(x))/cosh(x)", scope_of(1));
  for (const NodeId id : graph.reachable({&steep, 1})) {
    EXPECT_THAT(graph[id].op, Not(::testing::AnyOf(Op::abs, Op::min, Op::max, Op::if_positive, Op::floor)));
  }
  for (const Expr f : {1 / (1 + exp(cos(x))), log(1 + exp(-square(x))), x * exp(x), square(exp(x) - 1)}) {
    EXPECT_EQ(without_overflow(f), f);
  }
}

}  // namespace
}  // namespace ergomf::testing
