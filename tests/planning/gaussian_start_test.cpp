#include "planning/gaussian_start.hpp"

#include <cmath>

#include "expression/calculus.hpp"
#include "expression/tape.hpp"
#include "kit/models.hpp"
#include "planning/riccati.hpp"

namespace ergomf::testing {
namespace {

TEST(Riccati, GivesTheStabilisingSolution) {
  HostRandom random(1);
  for (const Index n : {1, 2, 7}) {
    const RowMatrix a = matrix_of(random.uniforms(n * n, -2, 2), n, n);
    const RowMatrix root = matrix_of(random.uniforms(n * n, -1, 1), n, n);
    const RowMatrix d = root * root.transpose() + RowMatrix::Identity(n, n);
    const RowMatrix q = root.transpose() * root;
    const std::optional<RowMatrix> p = solve_riccati(a, d, q);
    ASSERT_TRUE(p.has_value());
    EXPECT_LT((q + a.transpose() * *p + *p * a - *p * d * *p).norm(), 1e-10);
    // With Q and D positive, only the stabilising solution is.
    EXPECT_TRUE(cholesky(*p).has_value());
  }
}

TEST(Riccati, HasNoSolutionWhereTheCostFallsWithoutBound) {
  EXPECT_FALSE(
      solve_riccati(RowMatrix::Zero(2, 2), RowMatrix::Identity(2, 2), -1 * RowMatrix::Identity(2, 2)).has_value());
}

TEST(GaussianStart, SolvesBothEquationsOfALinearQuadraticModel) {
  const Problem problem(document_with({"problem.dimension=3", "problem.domain=space", "problem.sigma=[0.5, 1, 2]",
                                       "problem.control_gain=1.5", "problem.drift=1 + 0.6*x[i+1] - 0.2*x[i]",
                                       "problem.potential=sum(i, (x[i] - 7*i)^2 + (x[i] - x[i+1])^2)"}));
  const Model& model = problem.model;
  const GaussianStart start(model, analyse_structure(model));
  EXPECT_TRUE(start.is_exact());
  const Exprs x = model.x();
  const Exprs slopes = gradient(start.value(x), x);
  const Expr w = start.log_density(x, model.domain);
  const Exprs velocity = model.dynamics.velocity();
  Expr lambda = substitute(model.local_hamiltonian(), paired(model.costate(), slopes));
  Exprs flux;
  for (Index j = 0; j < 3; ++j) {
    const Expr kappa = model.dynamics.diffusion[j];
    lambda = lambda - kappa * derivative(slopes[j], x[j]);
    flux.push_back(exp(w) * (kappa * derivative(w, x[j]) - substitute(velocity[j], paired(model.costate(), slopes))));
  }
  HostRandom random(1);
  const std::vector<double> found =
      HostFunction({lambda, divergence(flux, x) / exp(w)}, x)(start.sample(model.domain, 5, random));
  for (Index i = 0; i < length(found); i += 2) {
    EXPECT_NEAR(found[i], found[0], 1e-7);
    EXPECT_NEAR(found[i + 1], 0, 1e-7);
  }
}

TEST(GaussianStart, IsTheBestGaussianOfAQuarticWell) {
  const Problem problem(document_with({"problem.domain=space", "problem.potential=(x - 4)^4"}));
  const Model& model = problem.model;
  const GaussianStart start(model, analyse_structure(model));
  EXPECT_FALSE(start.is_exact());
  // The variance v costs 1/(8v) + 3v², which is least at v³ = 1/48.
  const double peak = HostFunction({start.log_density(model.x(), model.domain)}, model.x())(std::vector{4.0})[0];
  EXPECT_NEAR(peak, -std::log(2 * M_PI * std::cbrt(1.0 / 48)) / 2, 0.05);
}

TEST(GaussianStart, IsTheSameOnAllAxesThatAreAlikeAndJoinsNone) {
  constexpr Index d = 40;
  const Problem problem(document_with(
      {fmt::format("problem.dimension={}", d), "problem.domain=space", "problem.potential=sum(i, x[i]^4)"}));
  const Model& model = problem.model;
  const Expr log_nu = GaussianStart(model, analyse_structure(model)).log_density(model.x(), model.domain);
  std::vector<double> point(d, 0);
  point[3] = point[17] = 1;
  const std::vector<double> slopes = HostFunction(gradient(log_nu, model.x()), model.x())(point);
  EXPECT_NEAR(slopes[3], -std::cbrt(48), 0.1);
  EXPECT_NEAR(slopes[17], slopes[3], 1e-2);
  for (const Index j : {0, 4, 39}) EXPECT_NEAR(slopes[j], 0, 1e-2);
}

}  // namespace
}  // namespace ergomf::testing
