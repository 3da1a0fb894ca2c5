#include <numbers>
#include <set>

#include "expression/formula.hpp"
#include "kit/program.hpp"
#include "kit/property.hpp"
#include "support/host_random.hpp"

namespace ergomf::testing {
namespace {

TEST(Graph, FindsTheNodesOfAnExpressionHoweverThinlyTheyAreSpread) {
  for (const Index others : {0, 300, 3000}) {
    Graph graph;
    HostRandom random(others);
    Exprs nodes = graph.variables(Symbol::x, 3);
    const auto any = [&] {
      return nodes[static_cast<Index>(random.uniform(0.3, 1) * static_cast<double>(nodes.size()))];
    };
    for (Index k = 0; k < 60; ++k) {
      graph.variables(Symbol::row, others, k * others);
      nodes.push_back(k % 3 == 0 ? sin(any()) : any() + any());
    }
    const Exprs roots{nodes.back(), any(), nodes.back()};
    std::set<NodeId> wanted;
    for (std::vector<Expr> pending = roots; !pending.empty();) {
      const Expr next = pending.back();
      pending.pop_back();
      if (wanted.insert(next.id).second && arity(next.node().op) > 0) append(pending, {next.first(), next.second()});
    }
    EXPECT_EQ(graph.reachable(roots), std::vector(wanted.begin(), wanted.end())) << others;
  }
}

TEST(Expression, FollowsTheRulesOfMathematics) {
  const std::map<std::string, double> values{{"-x[1]^2", -4},
                                             {"2^3^2", 512},
                                             {"2**-1", 0.5},
                                             {"1 - 2 - 3", -4},
                                             {"12/x[1]/x[2]", 2},
                                             {"C*d", 4.5},
                                             {"x[4] + x[0]", 7},
                                             {"sum(i, i*x[i])", 23},
                                             {"prod(i, 2, d, x[i])", 15},
                                             {"sum(i, 3, 2, 1) + prod(i, 3, 2, 7)", 1},
                                             {"sum(i, sum(j, i + 1, d, x[i]*x[j]))", 31},
                                             {"min(x[1], 1) + max(abs(-7), x[3])", 8},
                                             {"LN(exp(2))", 2},
                                             {"\u22122 \u00d7 3 \u00b7 x[1]\u00b2", -24},
                                             {"\u03c0", std::numbers::pi}};
  for (const auto& [text, value] : values) EXPECT_NEAR(value_of(text), value, 1e-13) << text;
  EXPECT_EQ(value_of("x + 1", {4}), 5);
}

TEST(Expression, FunctionsHaveTheValuesOfTheStandardLibrary) {
  for (const double u : {-0.9, -0.3, 0.0, 0.4, 1.0}) {
    const std::map<std::string, double> values{{"atan(x)", std::atan(u)},
                                               {"asin(x)", std::asin(u)},
                                               {"acos(x)", std::acos(u)},
                                               {"sinh(x)", std::sinh(u)},
                                               {"cosh(x)", std::cosh(u)},
                                               {"erf(x)", std::erf(u)},
                                               {"floor(x)", std::floor(u)},
                                               {"ceil(x)", std::ceil(u)},
                                               {"log10(x + 1)", std::log10(u + 1)},
                                               {"pow(3, x)", std::pow(3, u)},
                                               {"mod(x, 0.25)", std::fmod(u + 1, 0.25)},
                                               {"max(-0.5, x, -1)", std::max(u, -0.5)},
                                               {"sign(x)", u == 0 ? 0 : std::copysign(1, u)}};
    for (const auto& [text, value] : values) EXPECT_NEAR(value_of(text, {u}), value, 1e-15) << text << " at " << u;
  }
}

TEST(Expression, IfComparesAndEvaluatesOnlyWhatItNeeds) {
  const std::map<std::string, double> values{{"if(x[1] < 2, 1, 0) + if(x[1] > 2, 2, 0) + if(x[1] != 2, 4, 0)", 0},
                                             {"if(x[1] <= 2, 1, 0) + if(x[1] >= 2, 2, 0) + if(x[1] == 2, 4, 0)", 7},
                                             {"if(x[1] < 3, 1, 0) + if(x[1] >= 3, 2, 0) + if(x[1] == 3, 4, 0)", 1},
                                             {"if(1 < x[2] <= 3, 1, 0) + if(1 < x[3] <= 3, 2, 0)", 1},
                                             {"if(x[1] > 9 and x[2] > 0 or (x[3] > 0), 1, 0)", 1},
                                             {"if(x[1] > 9 && log(x[1] - 9) > 0, 1, 2)", 2},
                                             {"if(x[1] > 9, log(x[1] - 9), 4)", 4},
                                             {"sum(i, if(i < d and w[i + 1] > 0, x[i]*w[i + 1]/w[i + 1], 0))", 5},
                                             {"sum(i, sum(j, if(i == j, 0, 1/(x[i] - x[j])^2)))", 2 + 2. / 9 + 0.5},
                                             {"sum(i, if(mod(i, 2) == 1, x[i], 0))", 7}};
  for (const auto& [text, value] : values) EXPECT_NEAR(value_of(text), value, 1e-13) << text;
}

TEST(Expression, WhatIsUndefinedStaysSo) {
  for (const char* text : {"if(log(-x) > 0, 1, 2)", "if(sqrt(-x) > 0 or x > 0, 1, 2)", "sign(log(-x))", "x*log(-x)",
                           "log(1 - exp(1000*x))", "sin(x - 1)/(x - 1)", "exp(x)/(x - 1)", "(-x)^0.5", "asin(2*x)"}) {
    EXPECT_FALSE(std::isfinite(value_of(text, {1}))) << text;
  }
}

TEST(Expression, ListsAndTablesAreIndexedFromOne) {
  EXPECT_EQ(value_of("J[2, 3] + 100*J[1][2]"), 1223);
  EXPECT_EQ(value_of("len(J) + 10*len(J[1]) + 100*len(w)"), 332);
  EXPECT_EQ(value_of("x[J[1, 2] - 10]"), 3);
  const std::map<std::string, std::string> messages{
      {"sum(i, w[i + 1])", "the index 4 in w[4] is out of range: w is a list of 3 numbers"},
      {"J[0, 1]", "the index 0 in J[0, 1] is out of range: J is a table of 2 rows"},
      {"J[2, 4]", "J[2] is a list of 3 numbers"},
      {"J[1]", "write J[i, j]"},
      {"w", "write w[i]"},
      {"w[1, 1]", "too many indices"},
      {"C[1]", "has no components"},
      {"len(C)", "C is a number"}};
  for (const auto& entry : messages) EXPECT_THAT(refusal([&] { value_of(entry.first); }), HasSubstr(entry.second));
}

TEST(Expression, RefusalsGiveThePlaceAndTheFix) {
  const std::map<std::string, std::string> messages{
      {"2x[1]", "write * for a product, as in 2*x\n    2x[1]\n     ^"},
      {"sinn(1)", "did you mean 'sin'"},
      {"x1", "did you mean 'x[1]'"},
      {"(1 + 2", "expected ')'"},
      {"0,5", "with a point"},
      {"x", "has 3 components"},
      {"x[1.5]", "whole number"},
      {"x[x[1]]", "cannot depend on the state"},
      {"m", "cannot be used in this key"},
      {std::string(500, '(') + "1", "limit of 200"},
      {"sum(i, 1, 3000, sum(j, 1, 3000, abs(i - j)))", "limit of 4000000"}};
  for (const auto& entry : messages) EXPECT_THAT(refusal([&] { value_of(entry.first); }), HasSubstr(entry.second));
}

/// Smooth, but for kinks that a random point does not meet.
std::string random_formula(HostRandom& random, int depth) {
  if (depth == 0) return fmt::format("({:.3f}*x[{}])", random.uniform(0.3, 1), 1 + random.below(3));
  constexpr std::array forms{"({0} + {1})",
                             "({0} - {1})",
                             "({0}*{1})",
                             "({0}/(2 + {1}^2))",
                             "sin({0})",
                             "cos({0})",
                             "tanh({0})",
                             "tan(sin({0}))",
                             "exp(sin({0}))",
                             "log(1 + {0}^2)",
                             "sqrt(1 + {0}^2)",
                             "abs({0} - 0.37)",
                             "atan({0})",
                             "erf({0})",
                             "sinh(sin({0}))",
                             "(1/cosh({0}))",
                             "asin(0.9*sin({0}))",
                             "log(exp({0}) + 2*exp({1}))",
                             "((exp({0}) - {1})/(1 + exp({0})))",
                             "if({0} > 0.21, sqrt({0} + 1), {1})",
                             "mod({0}, 0.77)",
                             "min({0}, {1} + 0.11)",
                             "max({0}, {1} - 0.13)",
                             "((2 + sin({0}))^cos({1}))",
                             "((2 + sin({0}))^-1.5)"};
  const std::string first = random_formula(random, depth - 1);
  const std::string second = random_formula(random, depth - 1);
  return fmt::format(fmt::runtime(forms[random.below(length(forms))]), first, second);
}

TEST(Expression, DerivativesMatchFiniteDifferences) {
  expect_property([](std::uint32_t seed) {
    HostRandom random(seed);
    Graph graph;
    const Exprs x = graph.variables(Symbol::x, 3);
    const Expr f = parse_expression(graph, random_formula(random, 3), scope_of(3));
    const Index j = random.below(3);
    const HostFunction all({f, gradient(f, x)[j], derivative(f, x[j]), derivative(gradient(f, x)[j], x[j])}, x);
    const std::vector<double> point = random.uniforms(3, -1, 1);
    const auto moved = [&](double step) {
      std::vector<double> other = point;
      other[j] += step;
      return all(other);
    };
    const std::vector<double> here = all(point);
    for (const auto& [slope, of] : {std::pair{1, 0}, {2, 0}, {3, 1}}) {
      RC_ASSERT(std::abs(here[slope] - (moved(1e-6)[of] - moved(-1e-6)[of]) / 2e-6) <
                1e-6 * (1 + std::abs(here[slope])));
    }
  });
}

TEST(Expression, AnyTextIsParsedOrRefused) {
  const Words pieces{"x",      "[", "]",    "(", ")", "1",    "2.5e3",  "-",   "+", "*", "/", "^", ",",
                     "sum(i,", "i", "sin(", "d", " ", "\xff", "\u03c0", "if(", "<", "w", ".", "=", "len("};
  Index accepted = 0;
  expect_property(
      [&](std::uint32_t seed) {
        HostRandom random(seed);
        std::string text;
        for (Index count = 1 + random.below(7); count > 0; --count) text += pieces[random.below(length(pieces))];
        const std::string message = refusal([&] { value_of(text); });
        accepted += message == "(accepted)" ? 1 : 0;
        RC_ASSERT(message == "(accepted)" || message.ends_with('^'));
      },
      3000);
  EXPECT_GT(accepted, 20);
}

TEST(Expression, TheLaplacianOfASumCostsOrderD) {
  const auto instructions = [](Index d) {
    Graph graph;
    const Exprs x = graph.variables(Symbol::x, d);
    const Expr f = parse_expression(graph, "exp(sum(i, cos(x[i] - x[i+1]))/d)", scope_of(d));
    const Expr g = parse_expression(graph, "sum(i, cos(x[i] - x[i+1]))", scope_of(d));
    const Exprs slopes = gradient(f, x);
    return length(compile({{graph.variable(Symbol::row, d), graph.dot(slopes, slopes) + divergence(gradient(g, x), x)}})
                      .instructions);
  };
  EXPECT_LE(instructions(400), 11 * instructions(40));
}

}  // namespace
}  // namespace ergomf::testing
