#include "policy/response.hpp"

#include <cmath>

#include "device/cpu/cpu_device.hpp"
#include "kit/models.hpp"
#include "policy/policy_iteration.hpp"
#include "solve/wells.hpp"

namespace ergomf::testing {
namespace {

/// Oscillators of frequency 1 on three axes, whose mean s is pushed by the force 1 − g·s, through the cost or the
/// drift.
struct Oscillators {
  explicit Oscillators(const Words& coupling)
      : problem(document_with(Words{"problem.dimension=3", "problem.domain=space", "problem.moments.s=sum(i, x[i])/3",
                                    "problem.potential=sum(i, x[i]^2/2 - x[i])", "solver.method=policy",
                                    "solver.batch=512"} +
                              coupling)) {
    while (!solve.is_over())
      solve.state() == PolicyIteration::State::training ? void(solve.train([] {})) : solve.simulate([] {});
  }

  Problem problem;
  Plan plan{problem};
  CpuDevice device{Ranks(), 1};
  Observer silent;
  ProductStart start = product_start(plan.model(), {}, {}, device.ranks());
  PolicyIteration solve{plan, device, silent, start.state, start.seen};
};

// Against a frozen s the mean is 1 − 2s, and λ = 3 (1 − (1 − 2s)²)/2.
TEST(Response, HasTheSlopesOfTheBestResponse) {
  Oscillators game({"problem.coupling=2*s*sum(i, x[i])"});
  const double s = 1.0 / 3;
  ASSERT_EQ(game.solve.state(), PolicyIteration::State::converged);
  EXPECT_NEAR(game.solve.moments()[0].value, s, 1e-3);
  EXPECT_NEAR(game.solve.reading().lambda.value, 1.5 * (1 - s * s), 1e-3);
  const RowMatrix& gains = game.solve.response().gains();
  EXPECT_NEAR(gains(0, 0), 1.0 / 3, 0.02);
  EXPECT_NEAR(gains(1, 0), 6 * (1 - 2 * s) / 3, 0.05);
}

// With the drift −s a mean m costs m²/2 − m + (drift's cancelling control)²/2 = m² − m on each axis, which is least at
// ½.
TEST(Response, APlannerPricesWhatTheMomentDoesToTheDrift) {
  Oscillators planner({"problem.kind=control", "problem.drift=-s"});
  const PolicyIteration::Reading found = planner.solve.reading();
  EXPECT_NEAR(planner.solve.moments()[0].value, 0.5, 1e-3);
  EXPECT_NEAR(found.lambda.value - found.externality, 3 * (0.5 - 0.25), 1e-3);
  EXPECT_NEAR(found.externality, 3 * 0.25, 2e-3);
}

// Under a·log m the variance v of each axis has 1/(4v²) + a/v = 1, and λ = 1/(4v) − ½ − (a/2) log 2πv.
TEST(Response, FollowsTheNormaliser) {
  const double a = 0.75;
  const double v = (a + std::hypot(a, 1)) / 2;
  const Oscillators crowd({"problem.coupling=0.75*log(m)"});
  const Estimate lambda = crowd.solve.reading().lambda;
  expect_within_bars(lambda, 3 * (1 / (4 * v) - 0.5 - a / 2 * std::log(2 * std::numbers::pi * v)), 3e-3);
}

}  // namespace
}  // namespace ergomf::testing
