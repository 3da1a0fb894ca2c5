#include "expression/formula.hpp"
#include "kit/program.hpp"
#include "support/host_random.hpp"
#include "support/text.hpp"

namespace ergomf::testing {
namespace {

Scope pair_scope(Index d) {
  Scope scope = scope_of(d);
  scope.vectors["y"] = Symbol::z;
  return scope;
}

/// Each summand ends in @. As a term it adds nothing, or else an unfactorable 0 that has the sum written out.
const Words nests{"sum(i, sum(j, cos(2*pi*(x[i] - x[j]))@))/d",
                  "sum(i, sum(j, (x[i] - x[j])^2@))",
                  "sum(i, w[i]*sum(j, w[j]*(x[i] - 2*x[j] + 1)^4/C@))",
                  "sum(i, sum(j, sin(x[i] + 2*x[j] - 0.3)^2*exp(x[j] - x[i])/(w[i]*w[j])@))",
                  "sum(i, sum(j, cosh(x[i+1] - x[j])*i/j@))",
                  "sum(i, sum(j, i + 1, d, cos(x[i] - x[j])@))",
                  "sum(i, sum(j, 1, i - 1, w[i]*w[j]*(x[i] - x[j])^2@))",
                  "sum(i, 1, d - 1, x[i] + w[i]*sum(j, i + 1, d, w[j]*cos(x[i] - x[j])/d@))",
                  "sum(i, sum(j, i + 1, d, x[i]*x[j]/(d - i)@))",
                  "sum(i, sum(j, i + 1, d, w[i + 1]*x[i]*x[j]@))",
                  "sum(i, sum(j, 1, i, x[i]*x[j]@)^2)",
                  "sum(i, floor(sum(j, 1, i, x[i]*x[j]@)))",
                  "sum(i, sum(j, 1, i, sin(x[i] - x[j])@))",
                  "sum(i, 2, d - 3, sum(j, i, d - 3, x[i]*x[j]@))",
                  "sum(i, sum(j, i - 70, i + 70, x[i]*x[j]@))",
                  "sum(i, sum(j, if(i != j, cos(x[i] - x[j]), 0)@))",
                  "sum(i, sum(j, if(j == i + 1, x[j]^3, x[i]*x[j])@))",
                  "sum(i, sum(j, sum(k, 1, 2, cos(k*(x[i] - x[j]))/k)@))",
                  "sum(k, 1, 2, sum(i, sum(j, cos(k*(x[i] - x[j]))@)))",
                  "sum(i, sqrt(1 + sum(j, (x[i] - x[j])^2@)) + x[i])",
                  "sum(i, sum(j, (x[i] - x[j] - sum(k, x[k])/d)^2@))",
                  "sum(i, sum(j, cos(x[i] - y[j])@))"};

Index size_of(const std::string& text, Index d) {
  Graph graph;
  const Exprs components = parse_components(graph, text, pair_scope(d), "axis");
  return length(graph.reachable(components));
}

TEST(FactoredSum, HasTheValueAndGradientOfTheSumWrittenOut) {
  constexpr Index d = 135;
  const std::vector<double> point = HostRandom(1).uniforms(2 * d, -1, 1);
  for (const std::string& nest : nests) {
    const auto evaluated = [&](const char* ending) {
      Graph graph;
      Exprs variables = graph.variables(Symbol::x, d);
      append(variables, graph.variables(Symbol::z, d));
      const Expr f = parse_expression(graph, replaced(nest, "@", ending), pair_scope(d));
      return std::pair{HostFunction({f, derivative(f, variables[7])}, variables)(point),
                       length(graph.reachable({&f, 1}))};
    };
    const auto [factored, small] = evaluated("");
    const auto [written, large] = evaluated(" + floor(1/(1 + abs(i) + abs(j)))");
    EXPECT_GT(large, 2 * small) << nest;
    for (const int k : {0, 1}) EXPECT_NEAR(factored[k], written[k], 1e-11 * (1 + std::abs(written[k]))) << nest;
  }
}

TEST(FactoredSum, CostsOrderD) {
  Words texts{"sum(i, (x[i] - 2*sum(j, x[j])/d)^4)", "sum(j, sin(x[j] - x[axis]))/d", "x[axis] - sum(j, x[j])/d",
              "sum(i, sum(j, sum(k, cos(x[i] + x[j] - 2*x[k]))))"};
  for (const std::string& nest : nests) texts.push_back(replaced(nest, "@", ""));
  for (const std::string& text : texts) EXPECT_LE(size_of(text, 2000), 11 * size_of(text, 200)) << text;
}

TEST(FactoredSum, ASymmetricTriangleIsHalfOfTheSquare) {
  Graph graph;
  const Expr f = parse_expression(graph, "sum(i, sum(j, i + 1, d, w[i]*w[j]*x[i]*x[j]))", scope_of(200));
  const Exprs terms = additive_terms(f);
  EXPECT_EQ(std::count_if(terms.begin(), terms.end(), [](Expr term) { return indices_in(term, Symbol::x).size() > 1; }),
            1);
}

TEST(FactoredSum, ATripleSumHasItsValue) {
  const std::vector<double> x = HostRandom(2).uniforms(40, 0, 1);
  double sum = 0;
  for (const double a : x) {
    for (const double b : x) {
      for (const double c : x) sum += std::cos(a + b - 2 * c);
    }
  }
  EXPECT_NEAR(value_of("sum(i, sum(j, sum(k, cos(x[i] + x[j] - 2*x[k]))))", x), sum, 1e-12 * sum);
}

TEST(FactoredSum, SmallSumsKeepATermForEachPair) {
  Graph graph;
  EXPECT_EQ(additive_terms(parse_expression(graph, "sum(i, sum(j, 1, i - 1, cos(x[i] - x[j])))", scope_of(40))).size(),
            780);
}

TEST(FactoredSum, WhatDoesNotFactorIsRefusedForItsSize) {
  EXPECT_THAT(refusal([] { size_of("sum(i, sum(j, exp(-(x[i] - x[j])^2)))", 5000); }), HasSubstr("limit of 4000000"));
  EXPECT_THAT(refusal([] { size_of("sum(i, sum(j, w[j + 1]*x[i]))", 500); }), HasSubstr("w[501] is out of range"));
}

}  // namespace
}  // namespace ergomf::testing
