#include "device/cpu/cpu_device.hpp"
#include "kit/models.hpp"
#include "training/training_stage.hpp"

namespace ergomf::testing {
namespace {

/// With σ = (1, 2) and this potential, p = −x² − y², and log ν = −2x² − y²/2.
class TailRepair : public ::testing::Test {
 protected:
  static double value(double x, double y) { return -x * x - y * y; }
  static double log_density(double x, double y) { return -2 * x * x - y * y / 2; }

  /// Starts from those fields, with these multiples of a ramp far out along the first axis.
  void start(double in_p, double in_log_nu) {
    const auto field = [](double (*exact)(double, double), double height) {
      return [=](std::span<const double> points) {
        std::vector<double> values;
        for (Index i = 0; i < length(points); i += 2)
          values.push_back(exact(points[i], points[i + 1]) + height * std::pow(std::max(0.0, points[i] - 1.8), 2));
        return values;
      };
    };
    stage.start(std::vector<double>(stage.ansatz().parameter_count(), 0));
    stage.fit({field(value, in_p), field(log_density, in_log_nu)}, {});
  }

  void expect_exact() {
    const std::vector<double> points{0, 0, 2.7, 0.5};
    const std::vector<double> p = stage.solution().p(points);
    const std::vector<double> log_nu = stage.solution().log_nu(points);
    EXPECT_NEAR(p[1] - p[0], value(2.7, 0.5), 0.4);
    EXPECT_NEAR(log_nu[1] - log_nu[0], log_density(2.7, 0.5), 0.8);
  }

  Problem problem{document_with({"problem.dimension=2", "problem.domain=space", "problem.sigma=[1, 2]",
                                 "problem.potential=2*x[1]^2 + 2*x[2]^2"})};
  Plan plan{problem, {}, Plan::Methods::collocation};
  CpuDevice device{Ranks(), 1};
  Discretisation discretisation{plan};
  TrainingStage stage{plan, on_mesh(discretisation, 1), device, discretisation.design()};
};

TEST_F(TailRepair, LeavesASolutionAlone) {
  start(0, 0);
  EXPECT_FALSE(stage.repair_tails(false));
  expect_exact();
}

TEST_F(TailRepair, RemovesAFalseSourceOfTheCrowd) {
  start(0, 5);
  EXPECT_TRUE(stage.repair_tails(false));
  expect_exact();
}

TEST_F(TailRepair, RemovesAFalseSourceThatIsAlmostAsThickAsThePeak) {
  const auto ridge = [](std::span<const double> points) {
    std::vector<double> values;
    for (Index i = 0; i < length(points); i += 2)
      values.push_back(log_density(0, points[i + 1]) + (points[i] > 1.1 ? -2.42 : log_density(points[i], 0)));
    return values;
  };
  start(0, 0);
  stage.fit({stage.solution().p, ridge}, {});
  EXPECT_TRUE(stage.repair_tails(false));
  expect_exact();
}

TEST_F(TailRepair, LeavesNoLayerInTheValueAtTheEndsOfTheIntervals) {
  start(0, 5);
  const FieldValues fields = stage.monotone_tails(false).value();
  const AxisRules grid = stage.monotone_grid();
  const Index middle = length(grid[0]) / 2;
  const auto slope = [&](Index k) {
    const auto p = [&](Index row) { return fields.p[row * length(grid[0]) + middle]; };
    return (p(k + 1) - p(k)) / (grid[1][k + 1].point - grid[1][k].point);
  };
  const double exact = -(grid[1][0].point + grid[1][1].point);
  EXPECT_NEAR(slope(0), exact, 0.05 * exact);
}

TEST_F(TailRepair, TurnsRoundAControlThatLeadsAway) {
  start(4, 5);
  EXPECT_TRUE(stage.repair_tails(false));
  expect_exact();
}

}  // namespace
}  // namespace ergomf::testing
