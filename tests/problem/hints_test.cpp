#include "kit/models.hpp"

namespace ergomf::testing {
namespace {

/// Formulas as people type them, each with a part of the hint that it should get.
void expect_hints(const std::string& key, const std::vector<std::pair<std::string, std::string>>& cases) {
  for (const auto& [formula, hint] : cases) {
    Document document = document_with({"problem.dimension=2", "parameters.eps=1", "parameters.w=[1, 2]"});
    document.set("problem." + key, {formula});
    const std::string message = refusal([&] { Problem{document}; });
    EXPECT_THAT(message.substr(0, message.find('\n')), HasSubstr(hint)) << formula;
  }
}

TEST(Hints, KnowTheNamesOfTheDensity) {
  expect_hints("coupling", {{"nu^2", "write m alone"},
                            {"rho(x)", "write m alone"},
                            {"m(x)^2", "write m alone"},
                            {"ν^2", "the density is called m"},
                            {"M^2", "did you mean 'm'"},
                            {"m(1-m)", "m*(...)"},
                            {"mlog(m)", "'m*log'"},
                            {"ln m", "in brackets, as in ln("},
                            {"(m-1)_+", "max(u, 0)"},
                            {"(x[1]-E[x])^2", "[problem.moments]"},
                            {"∫ m dx", "[problem.moments]"},
                            {"m^alpha", "define it under [parameters], or use one of x, m, d, pi, eps, w"}});
  expect_hints("potential", {{"nu", "only a coupling"}, {"m", "only a coupling"}});
}

TEST(Hints, KnowTheNamesOfTheStateAndTheCostate) {
  expect_hints("potential", {{"x_i", "'x[i]'"},
                             {"x_1", "'x[1]'"},
                             {"x_{1}", "square brackets"},
                             {"x₁", "square brackets"},
                             {"x(1)", "square brackets"},
                             {"x[i]", "needs a sum"},
                             {"y", "x[2]"},
                             {"p", "dp[i]"},
                             {"t*x[1]", "time"},
                             {"w_i", "'w[i]'"},
                             {"esp", "'eps'"},
                             {"epsilon", "'eps'"},
                             {"pix", "'pi*x'"},
                             {"sigma^2", "a key of [problem] is no name"}});
  expect_hints("kernel", {{"cos(x[1]-z[1])", "other point is y"}, {"x'[1]", "other point is y"}});
  expect_hints("hamiltonian",
               {{"-p^2/2", "dp[i]"}, {"-y^2/2", "dp[i]"}, {"-|∇p|^2/2", "sqrt(q)"}, {"-dp1^2", "'dp[1]'"}});
}

TEST(Hints, KnowTheNotationOfPapersAndOtherLanguages) {
  expect_hints("potential", {{"sin^2(x[1])", "sin(x)^2"},
                             {"sin²(x[1])", "sin(x)^2"},
                             {"cos 2x", "in brackets, as in cos("},
                             {"cos2x", "'cos(2*x)'"},
                             {"2*|x[1]|", "abs(u)"},
                             {"np.sin(x[1])", "write sin alone"},
                             {"\\frac{1}{2}", "not LaTeX"},
                             {"Cos[x[1]]", "Cos(...)"},
                             {"x[1].^2", "leave out the point"},
                             {"e^x[1]", "exp(...)"},
                             {"arctan(1)", "write atan"},
                             {"heaviside(x[1])", "if(u > 0, 1, 0)"},
                             {"(x[1] > 0)*2", "if(a < b, 1, 0)"},
                             {"1 if x[1] > 0 else 0", "if(a < b, then, else)"},
                             {"if(x[1] = 1, 1, 0)", "=="},
                             {"sum(x[i] for i in range(d))", "sum(i, e)"},
                             {"sum_{i=1}^d x[i]", "sum(i, e)"},
                             {"sum(x[i]^2, i, 1, d)", "sum(i, e)"},
                             {"V(x) = x[1]", "only the formula"},
                             {"[x[1] + 1]^2", "round brackets"},
                             {"x[1] % 2", "mod(a, b)"},
                             {"1d-3", "1e-3"},
                             {"cos(1))", "no bracket is open"},
                             {" ", "empty"}});
}

}  // namespace
}  // namespace ergomf::testing
