#include "policy/feynman_kac.hpp"

#include "device/cpu/cpu_device.hpp"
#include "kit/models.hpp"
#include "policy/policy_iteration.hpp"
#include "solve/wells.hpp"

namespace ergomf::testing {
namespace {

/// Oscillators of the frequencies 1 and 1/8, under the control that suits 1.2 and 1/2.
struct PoorControl {
  static Problem oscillators(double quick, double slow) {
    return Problem(document_with({"problem.dimension=2", "problem.domain=space", "solver.method=policy",
                                  "solver.batch=1024", "solver.tolerance=1e-5",
                                  fmt::format("problem.potential=(({}*x[1])^2 + ({}*x[2])^2)/2", quick, slow)}));
  }

  Problem problem = oscillators(1, 0.125);
  Plan plan{problem};
  CpuDevice device{Ranks(), 1};
  Observer silent;
  PolicyIteration solve{plan, device, silent, product_start(oscillators(1.2, 0.5).model, {}, {}, Ranks()).state};
};

TEST(FeynmanKac, RemovesAnExcessThatOutlastsAnEpoch) {
  PoorControl poor;
  poor.solve.stop_training([] {});
  for (Index round = 0; round < 30; ++round) poor.solve.simulate([] {});
  const FeynmanKac::Result found = poor.solve.estimate();
  // The control costs 0.641.
  expect_within_bars({found.lambda, found.error()}, 0.5625, 0.015);
}

// Along the slow axis the walkers stay where they begin for longer than they are simulated.
TEST(FeynmanKac, CountsAFirstLawThatHasNotRelaxed) {
  const Problem problem = PoorControl::oscillators(1, 0.01);
  const Plan plan(problem);
  CpuDevice device(Ranks(), 1);
  Observer silent;
  PolicyIteration solve(plan, device, silent,
                        product_start(PoorControl::oscillators(1.3, 0.002).model, {}, {}, Ranks()).state);
  solve.stop_training([] {});
  for (Index round = 0; round < 2; ++round) solve.simulate([] {});
  const FeynmanKac::Result found = solve.estimate();
  expect_within_bars({found.lambda, found.error()}, 0.505, 0.04);
  // The residual along the slow axis has the deviation 0.017, which the quick one's noise hides from a covariance.
  EXPECT_GT(found.relaxation_error, 0.01);
}

TEST(Walkers, BranchByTheirWeightsAndNeverAllFromOne) {
  PoorControl poor;
  Walkers& walkers = poor.solve.walkers();
  std::vector<double> weights(walkers.count(), 0);
  weights[3] = 1;
  weights[7] = 3;
  const std::vector<double> before = walkers.points();
  const std::vector<Index> parents = walkers.branch(weights);
  EXPECT_EQ(std::ranges::count(parents, 3), walkers.count() / 4);
  EXPECT_EQ(std::ranges::count(parents, 7), 3 * walkers.count() / 4);
  EXPECT_EQ(walkers.points().back(), before[2 * 7 + 1]);

  walkers.place(before);
  weights[7] = 1000;
  walkers.resample(weights);
  EXPECT_LT(std::ranges::count(walkers.points(), before[2 * 7 + 1]), 10);
}

}  // namespace
}  // namespace ergomf::testing
