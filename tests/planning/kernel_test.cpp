// Rough kernels, against fields that are known in closed form.
#include <cmath>
#include <functional>

#include "kit/models.hpp"
#include "support/statistics.hpp"

namespace ergomf::testing {
namespace {

using Function = std::function<double(double)>;

/// The largest error of ∫ k(x, y) density(y) dy over [0, 1], at some x.
double error_in_field(const SeparableKernel& kernel, const Function& density, const Function& field) {
  std::vector<double> nodes;
  RowMatrix weights(1, 90);
  for (const auto& [point, weight] : gauss_legendre(90)) {
    weights(0, length(nodes)) = weight * density(point);
    nodes.push_back(point);
  }
  const std::vector<double> places{0.02, 0.3, 0.5, 0.77};
  const RowMatrix found = tabulate(kernel.of_x, 1, places) * kernel.left.transpose() * kernel.right *
                          (weights * tabulate(kernel.of_y, 1, nodes)).transpose();
  double error = 0;
  for (Index k = 0; k < found.rows(); ++k) error = worst(error, std::abs(found(k, 0) - field(places[k])));
  return error;
}

TEST(KernelProjection, GivesTheFieldOfATopHatRoundATorus) {
  const Problem problem(document_with({"problem.kernel=if(cos(2*pi*(x[1] - y[1])) > cos(0.4*pi), 1, 0)"}));
  const Plan plan(problem, {}, Plan::Methods::collocation);
  EXPECT_EQ(plan.kernel().projected_axis, 0);
  EXPECT_LT(error_in_field(
                plan.kernel(), [](double y) { return 1 + std::cos(2 * M_PI * y); },
                [](double x) { return 0.4 + std::sin(0.4 * M_PI) / M_PI * std::cos(2 * M_PI * x); }),
            1e-8);
}

TEST(KernelProjection, GivesTheFieldOfALopsidedKinkBetweenWalls) {
  const Problem problem(document_with({"problem.domain=box", "problem.kernel=max(x[1] - y[1], 0)"}));
  const Plan plan(problem, {}, Plan::Methods::collocation);
  for (const Index refinements : {0, 1}) {
    const SeparableKernel& kernel = plan.kernel_on(plan.model().domain, refinements);
    EXPECT_EQ(kernel.of_y.size(), plan.kernel().of_y.size() << refinements);
    EXPECT_LT(error_in_field(
                  kernel, [](double y) { return std::exp(y); }, [](double x) { return std::exp(x) - 1 - x; }),
              1e-8);
  }
}

TEST(KernelProjection, LeavesASmoothKernelToCrossApproximation) {
  const Problem problem(document_with({"problem.kernel=cos(2*pi*(x[1] - y[1]))"}));
  const Plan plan(problem, {}, Plan::Methods::collocation);
  EXPECT_EQ(plan.kernel().rank(), 2);
  EXPECT_EQ(plan.kernel().tail, 0);
}

TEST(KernelProjection, FollowsAnIntervalThatWidens) {
  const Problem problem(
      document_with({"problem.domain=space", "problem.potential=x[1]^2", "problem.kernel=abs(x[1] - y[1])"}));
  const Plan plan(problem, {}, Plan::Methods::collocation);
  Discretisation discretisation(plan);
  discretisation.set_domain(Domain({{Axis::Kind::space, -40, 40}}));
  // The mean of |x − y| over an interval of length L is L/3.
  EXPECT_NEAR(discretisation.kernel().left(0, 0), 80.0 / 3, 1e-6);
}

TEST(KernelProjection, DoesNotDependOnWhichIntervalIsAskedForFirst) {
  const Problem problem(
      document_with({"problem.domain=space", "problem.potential=x[1]^2", "problem.kernel=abs(x[1] - y[1])"}));
  const Plan plan(problem, {}, Plan::Methods::collocation);
  const Index wider = plan.kernel_on(Domain({{Axis::Kind::space, -40, 40}}), 1).of_y.size();
  EXPECT_EQ(wider, 2 * plan.kernel().of_y.size());
}

TEST(CrossApproximation, InThePlaneBeginsBrieflyAndIsBestWhereTheCrowdIs) {
  const Problem problem(
      document_with({"problem.dimension=2", "problem.domain=space", "problem.potential=x[1]^2 + x[2]^2",
                     "problem.kernel=exp(-(x[1] - y[1])^2 - (x[2] - y[2])^2)"}));
  const Plan plan(problem, {}, Plan::Methods::collocation);
  const SeparableKernel& kernel = plan.kernel();
  EXPECT_TRUE(kernel.is_brief);
  const auto error_about = [&](double x) {
    const RowMatrix found = tabulate(kernel.of_x, 2, std::vector{x, 0.1}) * kernel.left.transpose() *
                            (kernel.right * tabulate(kernel.of_y, 2, std::vector{x + 0.3, -0.3}).transpose());
    return std::abs(found(0, 0) - std::exp(-0.25));
  };
  EXPECT_LT(error_about(0), 1e-5);
  EXPECT_LT(error_about(0.9 * plan.model().domain[0].lower), 0.1);
}

}  // namespace
}  // namespace ergomf::testing
