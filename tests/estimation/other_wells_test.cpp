// Crowds that are in the wrong wells, by a known amount.
#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

#include "device/cpu/dense_matrix.hpp"
#include "kit/untrained.hpp"
#include "model/well_survey.hpp"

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
  subject.weighting.density_floor = 1e-8;  // As after training that has followed the density.
  subject.quadrature = Quadrature{{{}, {}, {}}, {32, 6, 6}};
  std::optional<Interruption> interruption;
  return estimate(
      subject, 1, [] {}, interruption);
}

TEST(OtherWells, AGridFindsWhatAThinWellWouldSave) {
  const Estimates found = on_a_small_grid(two_wells(3, 8, 3));
  EXPECT_NEAR(found.other_wells.saving, 0.02, 0.002);
  ASSERT_TRUE(found.other_wells.empty.has_value());
  EXPECT_NEAR(found.other_wells.empty.value_or(Well{{0}}).centre[0], std::numbers::pi, 0.2);
  EXPECT_NEAR(found.mean.lambda, -0.01, 2 * found.lambda_error());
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
  DenseMatrix matrix(2 * waves + 1, 2 * waves + 1);
  for (Index m = 0; m < matrix.rows; ++m) {
    for (Index n = 0; n < matrix.rows; ++n) matrix(m, n) = coefficient(std::abs(m - n));
    matrix(m, m) += std::pow(m - waves, 2) / 2;
  }
  const double lambda = matrix.eigenpairs().first[0];
  ASSERT_LT(lambda, -3e-4);

  const Estimates found = on_a_small_grid(two_wells(3, depth, 0));
  EXPECT_NEAR(found.mean.lambda, lambda, found.lambda_error());
  EXPECT_LT(found.lambda_error(), std::abs(lambda) / 4);
  EXPECT_EQ(found.other_wells.saving, 0);
}

TEST(OtherWells, ChainsFindWhatAnEvenShareCosts) {
  const Estimates found = Untrained(two_wells(6, 8, 0)).estimates(10);
  EXPECT_NEAR(found.other_wells.saving, 0.01, 0.003);
  EXPECT_NEAR(found.mean.lambda, -0.01, 2 * found.lambda_error());
}

TEST(OtherWells, DescentsFindAWellThatNoSampleHasBeenTo) {
  const Estimates found = Untrained(two_wells(6, 12, 8)).estimates(10);
  EXPECT_TRUE(found.other_wells.empty.has_value());
  EXPECT_NEAR(found.mean.lambda, -0.01, 3 * found.lambda_error());
}

class WellSurveys : public ::testing::Test {
 protected:
  // Along x1 the wells are at 0 and π, with the curvatures 40 ∓ 0.1, and the others have 10.
  Problem problem{document_with({"problem.dimension=3", "problem.period=2*pi", "problem.sigma=0.5",
                                 "problem.potential=0.1*cos(x[1]) - 10*(cos(2*x[1]) + cos(x[2]) + cos(x[3]))"})};
  Structure structure = analyse_structure(problem.model);
  static constexpr double stiffness = 0.03125;  // σ⁴/2.
  static double zero_point(double curvature) { return std::sqrt(stiffness * curvature / 2); }
  WellSurvey from(double x1) const {
    return survey_wells(problem.model, structure, std::vector<double>{x1, 0.1, 6.2}, -28);
  }
};

TEST_F(WellSurveys, RanksWellsByTheirHarmonicLevels) {
  const double rise = 0.2 + zero_point(39.9) - zero_point(40.1);
  const WellSurvey higher = from(0.2);
  EXPECT_NEAR(higher.saving, rise, 1e-5);
  ASSERT_EQ(higher.bottoms.size(), 6);
  EXPECT_NEAR(higher.bottoms[3], std::numbers::pi, 1e-4);
  const WellSurvey lower = from(3);
  EXPECT_EQ(lower.saving, 0);
  EXPECT_THAT(lower.rises, ::testing::ElementsAre(::testing::DoubleNear(rise, 1e-5)));
}

TEST_F(WellSurveys, APassageIntegratesAgainstTheGroundState) {
  const WellSurvey survey = from(3);
  // With f = ψ the integral is 1.
  std::vector<double> terms;
  for (Index i = 0; i < length(survey.log_weights); ++i) {
    double log_psi = 0;
    for (Index j = 0; j < 3; ++j) {
      const double variance = std::sqrt(stiffness / (2 * (j == 0 ? 39.9 : 10)));
      const double offset = problem.model.domain[j].offset(survey.points[3 * i + j], 0);
      log_psi -= offset * offset / (4 * variance) + std::log(2 * std::numbers::pi * variance) / 4;
    }
    terms.push_back(std::exp(log_psi + survey.log_weights[i]));
  }
  EXPECT_NEAR(mean_of(terms).value, 1, 0.1);
}

TEST(DenseMatrices, EigenpairsRebuildTheMatrix) {
  constexpr Index size = 7;
  DenseMatrix matrix(size, size);
  matrix.entries = HostRandom(3).uniforms(size * size, -1, 1);
  matrix = matrix.symmetrised();
  const auto [values, vectors] = matrix.eigenpairs();
  DenseMatrix diagonal(size, size);
  for (Index k = 0; k < size; ++k) diagonal(k, k) = values[k];
  EXPECT_LT((vectors.transposed() * diagonal * vectors - matrix).norm(), 1e-13);
  EXPECT_TRUE(std::is_sorted(values.begin(), values.end()));
  matrix(0, 0) = NAN;
  EXPECT_TRUE(std::isnan(matrix.eigenpairs().first[0]));
}

}  // namespace
}  // namespace ergomf::testing
