#include "kit/models.hpp"
#include "separable/separable_solver.hpp"

namespace ergomf::testing {
namespace {

// −(σ⁴/2) ψ'' + (k/2)(x − c)² ψ has the least eigenvalue σ² √k/2.
TEST(Lines, FindAnOscillatorOfAnySizeAnywhere) {
  HostRandom random(1);
  for (int trial = 0; trial < 12; ++trial) {
    const double sigma = std::exp(random.uniform(-3, 3));
    const double stiffness = std::exp(random.uniform(-6, 6));
    const Problem problem(
        document_with({"problem.domain=space", fmt::format("problem.sigma={}", sigma),
                       fmt::format("problem.potential={}*(x - {})^2/2", stiffness, random.uniform(-500, 500))}));
    const AxisSplit split(problem.model);
    SeparableSolver solver(split);
    while (solver.levels() < 5) solver.advance();
    const double lambda = sigma * sigma * std::sqrt(stiffness) / 2;
    EXPECT_NEAR(solver.lambda(), lambda, solver.lambda_error()) << trial;
    EXPECT_LT(solver.lambda_error(), 1e-3 * std::max(1.0, std::abs(lambda))) << trial;
    EXPECT_LT(solver.lambda_error(), 1e-4 * lambda) << trial;
  }
}

// With the first term, ψ = (1 + x²)^−a has λ = 1, which is also the cost far away. The second term lifts the well.
TEST(Lines, HoldADensityThatIsBarelyBoundAndNoneThatIsNot) {
  for (const double a : {2.0, 2.5, 4.0}) {
    for (const double lift : {0.0, 0.01}) {
      const Problem problem(
          document_with({"problem.domain=space",
                         fmt::format("problem.potential=1 + {}*x^2/(1 + x^2)^2 - {}/(1 + x^2) + {}*exp(-(x/20)^2)",
                                     2 * a * (a + 1), a, lift)}));
      const AxisSplit split(problem.model);
      SeparableSolver solver(split);
      do solver.advance();
      while (solver.levels() < 7 && !solver.escapes());
      EXPECT_EQ(solver.escapes(), lift > 0) << a;
      expect_within_bars({solver.lambda(), solver.lambda_error()}, 1, 1e-5 + 2 * lift);
    }
  }
}

TEST(Lines, TakeOnlyModelsThatSeparate) {
  for (const auto& [assignment, separates] : {std::pair{"problem.coupling=2*log(m)", true},
                                              {"problem.drift=1 + sin(2*pi*x[i])", true},
                                              {"problem.coupling=if(m > 1, 1, 0)", false},
                                              {"problem.coupling=m", false},
                                              {"problem.hamiltonian=-q^2", false},
                                              {"problem.drift=sin(2*pi*x[i+1])", false},
                                              {"problem.sigma=2 + sin(2*pi*x[1])", false}}) {
    const Problem problem(
        document_with({"problem.dimension=3", "problem.potential=sum(i, cos(2*pi*x[i]))", assignment}));
    EXPECT_EQ(AxisSplit(problem.model).is_separable(), separates) << assignment;
  }
}

}  // namespace
}  // namespace ergomf::testing
