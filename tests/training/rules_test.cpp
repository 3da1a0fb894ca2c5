// The decisions of training, on made-up histories.
#include <gmock/gmock.h>

#include <cmath>

#include "training/gradient_flow.hpp"
#include "training/growth_rule.hpp"
#include "training/sampler_rule.hpp"
#include "training/stopping_criterion.hpp"

namespace ergomf::testing {
namespace {

template <class Rule>
Rule resumed(Rule saved, Rule fresh) {
  Archive archive;
  saved.exchange(Exchange::saving(archive));
  fresh.exchange(Exchange::restoring(archive));
  return fresh;
}

StoppingCriterion criterion_in(double unit) {
  StoppingCriterion criterion(1e-4, 1e-3 * unit);
  criterion.set_flat_residual(10 * unit);
  return criterion;
}

TEST(StoppingCriterion, DoesNotDependOnTheUnits) {
  for (const double unit : {1e-21, 1.0, 1e21}) {
    EXPECT_TRUE(criterion_in(unit).is_met(0.9e-3 * unit)) << unit;
    EXPECT_FALSE(criterion_in(unit).is_met(1.1e-3 * unit)) << unit;
  }
}

TEST(StoppingCriterion, HasAScaleWhereTheUniformDensityIsTheSolution) {
  StoppingCriterion criterion(1e-4, 2);
  criterion.set_flat_residual(0);
  EXPECT_EQ(criterion.relative(1), 0.5);
  EXPECT_TRUE(criterion.is_met(1e-16));
}

TEST(StoppingCriterion, IsNeverMetByWhatIsNotFinite) {
  StoppingCriterion criterion = criterion_in(1);
  EXPECT_FALSE(criterion.is_met(NAN));
  EXPECT_FALSE(criterion.is_met(INFINITY));
  EXPECT_FALSE(criterion.tighten(1e-5, NAN));
  EXPECT_TRUE(criterion.is_met(0.9e-3));
}

TEST(StoppingCriterion, AsksMoreAfterAShortfallButNotWithoutBound) {
  for (const double excess : {1.01, 10.0, 1e12}) {
    StoppingCriterion criterion = criterion_in(1);
    ASSERT_TRUE(criterion.tighten(1e-5, excess));
    EXPECT_FALSE(criterion.is_met(1e-5 / std::min(excess + 1, 50.0))) << excess;
    EXPECT_TRUE(criterion.is_met(1e-8)) << excess;
    EXPECT_EQ(resumed(criterion, StoppingCriterion(1, 1e-3)).is_met(1e-6), criterion.is_met(1e-6));
  }
}

TEST(StoppingCriterion, GivesUpAtRounding) {
  StoppingCriterion criterion = criterion_in(1);
  int rounds = 0;
  while (rounds < 100 && criterion.tighten(1e-3, 1.01)) ++rounds;
  EXPECT_LT(rounds, 30);
}

GrowthRule::Situation plateau_at(double residual, double excess, double step_seconds = 0.01) {
  return {.residual = residual,
          .relative_residual = residual,
          .excess = excess,
          .fields_suffice = residual < 1e-3,
          .possible = true,
          .step_seconds = step_seconds};
}

TEST(GrowthRule, GrowsAtAnyPriceWhileLambdaFallsFarShort) {
  GrowthRule rule;
  rule.note_growth(1e-2);
  EXPECT_TRUE(rule.should_grow(plateau_at(1e-2, 1e4, 1000)));
  EXPECT_TRUE(rule.should_grow(plateau_at(1e-2, NAN, 1000)));
  GrowthRule::Situation at_the_limit = plateau_at(1e-2, 5);
  at_the_limit.possible = false;
  EXPECT_FALSE(rule.should_grow(at_the_limit));
}

TEST(GrowthRule, BuysFurtherDigitsOnlyWhileTheyAreCheapAndGrowthPays) {
  GrowthRule rule;
  rule.note_growth(1e-5);
  EXPECT_TRUE(rule.should_grow(plateau_at(1e-6, 0.01)));
  EXPECT_FALSE(rule.should_grow(plateau_at(1e-6, 0.01, 10)));
  EXPECT_FALSE(rule.should_grow(plateau_at(0.9e-5, 0.01)));
}

TEST(GrowthRule, MeasuresBeforeADearGrowthAndThenBelievesTheMeasurement) {
  GrowthRule rule;
  GrowthRule::Situation now = plateau_at(1e-4, 50, 10);
  now.on_a_grid = true;
  EXPECT_FALSE(rule.should_grow(now));
  rule.note_shortfall(0.1);
  EXPECT_TRUE(rule.should_grow(now));
  EXPECT_FALSE(rule.is_within_tolerance(0));
  EXPECT_TRUE(resumed(rule, GrowthRule()).should_grow(now));
  rule.note_growth(now.residual);
  EXPECT_TRUE(resumed(rule, GrowthRule()).is_within_tolerance(3));
  EXPECT_FALSE(rule.is_within_tolerance(30));
}

TEST(GrowthRule, TheDearerAStepTheMoreTheLastGrowthMustHaveGained) {
  GrowthRule rule;
  EXPECT_TRUE(rule.still_pays(1, 1e6));
  rule.note_growth(1);
  EXPECT_TRUE(rule.still_pays(1, 0.01));
  EXPECT_TRUE(rule.still_pays(0.8, 4));
  EXPECT_FALSE(rule.still_pays(0.8, 1000));
  EXPECT_TRUE(rule.still_pays(0.1, 1000));
  EXPECT_FALSE(rule.still_pays(NAN, 1000));
}

TEST(SamplerRule, KeepsWhatTheUserChoseAndWhatCannotBeBettered) {
  EXPECT_FALSE((SamplerRule{false, true}.should_adapt(PointSource::uniform, 0, true)));
  for (const PointSource source : {PointSource::chains, PointSource::quadrature})
    EXPECT_FALSE((SamplerRule{true, true}.should_adapt(source, 0, true)));
  for (const PointSource source : {PointSource::uniform, PointSource::product})
    EXPECT_FALSE((SamplerRule{true, true}.should_adapt(source, 0.5, true)));
}

TEST(SamplerRule, LeavesUniformPointsAtOnceForMeansAndElseOnAPlateau) {
  for (const double share : std::vector<double>{1e-3, NAN}) {
    EXPECT_TRUE((SamplerRule{true, true}.should_adapt(PointSource::uniform, share, false)));
    EXPECT_FALSE((SamplerRule{true, false}.should_adapt(PointSource::uniform, share, false)));
    EXPECT_TRUE((SamplerRule{true, false}.should_adapt(PointSource::uniform, share, true)));
    EXPECT_TRUE((SamplerRule{true, false}.should_adapt(PointSource::product, share, false)));
  }
}

TEST(SamplerRule, NeverChoosesAProductThatItWouldFitAgain) {
  for (int percent = 0; percent <= 100; ++percent) {
    const double share = percent / 100.0;
    EXPECT_FALSE((SamplerRule{true, true}.should_adapt(SamplerRule::choose(share), share, true))) << share;
  }
  EXPECT_EQ(SamplerRule::choose(0.9), PointSource::product);
  EXPECT_EQ(SamplerRule::choose(NAN), PointSource::chains);
}

TEST(GradientFlow, StartsSlowAndFadesIntoNewtonsSteps) {
  GradientFlow flow(7, 1);
  flow.advance();
  EXPECT_FALSE(flow.is_running());
  EXPECT_EQ(flow.inverse_time_step(0), 0);
  flow.begin();
  EXPECT_EQ(flow.inverse_time_step(0), 7);
  for (int step = 0; step < 100 && flow.is_running(); ++step) {
    const double before = flow.strength();
    flow.advance();
    EXPECT_LE(flow.strength(), before);
  }
  EXPECT_FALSE(flow.is_running());
  EXPECT_LT(flow.strength(), 0.01);
}

}  // namespace
}  // namespace ergomf::testing
