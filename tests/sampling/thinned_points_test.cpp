#include "sampling/thinned_points.hpp"

#include <numbers>
#include <numeric>
#include <set>

#include "device/cpu/dense_matrix.hpp"
#include "kit/untrained.hpp"

namespace ergomf::testing {
namespace {

/// ν ∝ exp(a Σ cos 2x_i) on a torus of period 2π has eight wells, and Z = (2π I0(a))³.
class ThinnedSets : public ::testing::TestWithParam<double> {};

TEST_P(ThinnedSets, HoldDistinctPointsInEveryWellWhoseWeightsGiveTheMeans) {
  constexpr Index count = 2048;
  const double a = GetParam();
  Untrained run({"problem.dimension=3", "problem.period=2*pi",
                 fmt::format("problem.drift_potential={}/2*sum(i, cos(2*x[i]))", a)});
  CollocationBatch batch(run.problem.model, run.stage.ansatz());
  ThinnedPoints(run.problem.model, run.stage.ansatz(), count, true).draw(batch, random_key(0, Stream::training, 3));
  const std::vector<double> points = batch.gather_points(batch.table.x());
  const std::vector<double> log_density = batch.gather({batch.log_proposal});
  ASSERT_EQ(length(log_density), count);

  std::set<double> places;
  std::vector<double> wells(8, 0);
  std::vector<double> weights;
  for (Index i = 0; i < count; ++i) {
    double log_nu = 0;
    Index well = 0;
    for (Index j = 0; j < 3; ++j) {
      log_nu += a * std::cos(2 * points[3 * i + j]);
      well = 2 * well + (std::cos(points[3 * i + j]) > 0 ? 1 : 0);
    }
    places.insert(points[3 * i]);
    weights.push_back(std::exp(log_nu - log_density[i]) / count /
                      std::pow(2 * std::numbers::pi * std::cyl_bessel_i(0, a), 3));
    wells[well] += weights.back();
  }
  EXPECT_EQ(length(places), count);
  EXPECT_NEAR(std::accumulate(weights.begin(), weights.end(), 0.0), 1, 1e-3);
  for (const double share : wells) EXPECT_NEAR(share, 1.0 / 8, 0.03);
  // Uniform points would have an effective share of 0.6 % at a = 8.
  EXPECT_GT(1 / dot(weights, weights) / count, 0.04);
}

INSTANTIATE_TEST_SUITE_P(FlatToPeaked, ThinnedSets, ::testing::Values(0.0, 2.0, 8.0));

}  // namespace
}  // namespace ergomf::testing
