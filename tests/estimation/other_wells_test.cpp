// Crowds that are in the wrong wells, by a known amount.
#include <algorithm>
#include <array>
#include <cmath>

#include "kit/untrained.hpp"
#include "support/matrix.hpp"

namespace ergomf::testing {
namespace {

/// The drift holds the crowd at x1 = 0 and π, with log ν = depth·cos 2x1 + lean·cos x1. The potential is 0.01·cos x1
/// and next to nothing else, so with deep wells λ is that of the second, about −0.01. The noise is σ = 1.
Words two_wells(Index d, double depth, double lean) {
  return {
      fmt::format("problem.dimension={}", d),
      "problem.kind=control",
      "problem.period=2*pi",
      fmt::format("problem.drift_potential=({}*cos(2*x[1]) + {}*cos(x[1]))/2 + 2*sum(i, 2, d, cos(x[i]))", depth, lean),
      "problem.potential=0.01*cos(x[1]) + 1e-9*cos(x[1] - x[2])",
      "solver.tolerance=1e-4"};
}

Estimates on_a_small_grid(const Words& assignments) {
  Untrained run(assignments + Words{"network.layers=[1]"});
  Subject subject = run.stage.subject();
  subject.quadrature = Quadrature{{{}, {}, {}}, {32, 6, 6}};
  std::optional<Interruption> interruption;
  return estimate(
      subject, 1, [] {}, interruption);
}

TEST(OtherWells, AGridFindsWhatAThinWellWouldSave) {
  const Estimates found = on_a_small_grid(two_wells(3, 8, 3));
  EXPECT_NEAR(found.other_wells.saving, 0.02, 0.002);
  expect_within_bars({found.mean.lambda, found.lambda_error()}, -0.01, 0.04, 2);
}

TEST(OtherWells, AGridSeesNothingWhereTheCrowdIsInTheCheaperWell) {
  EXPECT_LT(on_a_small_grid(two_wells(3, 8, -3)).other_wells.saving, 1e-4);
}

// Shallow wells trade their crowds, and the lean of the potential lowers λ from its mean of 0. In the space of the
// waves along x1, the least eigenvalue of the process is that of a small matrix.
TEST(OtherWells, AGridRemovesWhatTunnellingSaves) {
  constexpr Index waves = 24;
  constexpr double depth = 1.5;
  // −ψ''/2 + (W + V) ψ, where W = (√ν)''/(2√ν) = depth²/4 − depth·cos 2x − depth²/4·cos 4x, on the functions e^inx.
  const std::array<double, 5> harmonics{depth * depth / 4, 0.01, -depth, 0, -depth * depth / 4};
  const auto coefficient = [&](Index n) { return n == 0 ? harmonics[0] : n < 5 ? harmonics[n] / 2 : 0; };
  RowMatrix matrix(2 * waves + 1, 2 * waves + 1);
  for (Index m = 0; m < matrix.rows(); ++m) {
    for (Index n = 0; n < matrix.rows(); ++n) matrix(m, n) = coefficient(std::abs(m - n));
    matrix(m, m) += std::pow(m - waves, 2) / 2;
  }
  const double lambda = eigenpairs(matrix).first[0];
  ASSERT_LT(lambda, -3e-4);

  const Estimates found = on_a_small_grid(two_wells(3, depth, 0));
  EXPECT_NEAR(found.mean.lambda, lambda, found.lambda_error());
  EXPECT_LT(found.lambda_error(), std::abs(lambda) / 4);
  EXPECT_EQ(found.other_wells.saving, 0);
}

TEST(OtherWells, ChainsFindWhatAnEvenShareCosts) {
  const Estimates found = Untrained(two_wells(6, 8, 0)).estimates(10);
  EXPECT_NEAR(found.other_wells.saving, 0.01, 0.003);
  expect_within_bars({found.mean.lambda, found.lambda_error()}, -0.01, 0.04, 2);
}

}  // namespace
}  // namespace ergomf::testing
