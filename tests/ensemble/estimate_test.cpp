#include "ensemble/estimate.hpp"

#include "kit/models.hpp"
#include "problem/wider_reader.hpp"

namespace ergomf::testing {
namespace {

/// Three rounds in which each walker reads 5, noise, and `kept` times where it began.
ensemble::Estimation estimate_of(double kept, const ensemble::CorrectedCost& first) {
  constexpr Index walkers = 2048;
  const WiderModel model = read_wider_model(document_with({"problem.domain=space", "problem.potential=x^2"}));
  const Index means = model.mean_count();
  HostRandom random(1);
  const auto normals = [&] { return Vector(Vector::NullaryExpr(walkers, [&] { return random.normal(); })); };
  const RowMatrix places = normals();
  ensemble::Record record{ensemble::Matrix::Zero(walkers, 2 * means + 2), 0, 1};
  record.origins = {model.outline.domain, places, places};
  record.overlaps.resize(means);
  for (Index round = 0; round < 3; ++round) {
    ensemble::Matrix sums = record.sums;
    sums.leftCols(2 * means + 1).colwise() += Vector((normals() + kept * places.col(0)).array() + 5);
    record.close_round(sums, 1, 1);
  }
  const ensemble::Responses none{.means = ensemble::Matrix::Zero(means, 1), .base = Vector::Zero(means)};
  return estimate(model, record, {model, Vector(), none.base, none}, Vector(), 1, 1, first);
}

TEST(EnsembleEstimate, CountsWhatWalkersKeepOfTheirOrigins) {
  EXPECT_LT(estimate_of(0, {}).relaxation[0], 0.02);
  EXPECT_NEAR(estimate_of(0.15, {}).relaxation[0], 0.15, 0.05);
}

TEST(EnsembleEstimate, DoubtsTheExcessAsFarAsTheFirstControlShows) {
  const ensemble::Estimation alone = estimate_of(0, {});
  const auto [cost, excess] = alone.corrected;
  EXPECT_NEAR(excess, 0.5, 0.05);
  EXPECT_NEAR(alone.control[0] / excess, 0.5, 1e-9);
  for (const auto& [miss, doubt] : {std::pair{0.0, 0.2}, {3, 0.3}, {-4, 0.4}, {50, 0.5}})
    EXPECT_NEAR(estimate_of(0, {{cost.value + miss, 0}, excess + 10}).control[0] / excess, doubt, 0.01) << miss;
}

/// The residual has no variance, and only its mean shows that the fit's Fisher divergence is 0.04.
TEST(EnsembleEstimate, SeesAFalseTailInTheMeanOfTheFokkerPlanckResidual) {
  const WiderModel model = ensemble::with_normalisers(read_wider_model(document_with({"problem.coupling=m"})));
  const Index means = model.mean_count();
  const auto error_at = [&](double residual) {
    HostRandom random(1);
    ensemble::Record record{ensemble::Matrix::Zero(2048, 4 * means + 3), 0, 1};
    record.overlaps.resize(means);
    ensemble::Matrix sums = record.sums;
    sums.col(2 * means + 2).setConstant(residual);
    sums.col(2 * means + 3) = Vector::NullaryExpr(2048, [&] { return random.normal(); });
    record.close_round(sums, 1, 1);
    const ensemble::Responses none{.means = ensemble::Matrix::Zero(means, 2), .base = Vector::Zero(means)};
    const Vector fields = Vector::Zero(1);
    return estimate(model, record, {model, fields, none.base, none}, fields, 1, 1, {}).control[0];
  };
  EXPECT_EQ(error_at(0), 0);
  EXPECT_NEAR(error_at(-0.02), 0.1, 0.01);
}

}  // namespace
}  // namespace ergomf::testing
