#include "training/progress_monitor.hpp"

#include <gmock/gmock.h>

#include <cmath>

#include "support/function_ref.hpp"

namespace ergomf::testing {
namespace {

using Pace = ProgressMonitor::Pace;
constexpr Index never = 1000;

/// The first review at which a history counts as a plateau.
Index plateau_of(Pace pace, FunctionRef<double(double)> residual, double loss_ratio, bool patient = false) {
  ProgressMonitor monitor(pace);
  for (Index review = 0; review < never; ++review) {
    monitor.observe(residual(static_cast<double>(review)));
    if (monitor.has_plateaued(loss_ratio, patient)) return review;
  }
  return never;
}

ProgressMonitor after(Pace pace, const std::vector<double>& history) {
  ProgressMonitor monitor(pace);
  for (const double residual : history) monitor.observe(residual);
  return monitor;
}

const auto halves_ten_times = [](double review) { return std::pow(0.5, std::min(review, 10.0)); };

TEST(ProgressMonitor, SeesNoPlateauWhileTheResidualFalls) {
  const auto halving = [](double review) { return std::pow(0.5, review); };
  for (const Pace pace : {Pace::descent, Pace::gauss_newton, Pace::newton})
    EXPECT_EQ(plateau_of(pace, halving, 0.5), never);
  const auto slowly = [](double review) { return 1 / std::sqrt(1 + review); };
  EXPECT_EQ(plateau_of(Pace::descent, slowly, 1), never);
}

TEST(ProgressMonitor, SeesOneSoonestWhereThePointsDoNotChange) {
  const Index newton = plateau_of(Pace::newton, halves_ten_times, 1);
  const Index gauss_newton = plateau_of(Pace::gauss_newton, halves_ten_times, 1);
  const Index descent = plateau_of(Pace::descent, halves_ten_times, 1);
  EXPECT_EQ(newton, 11);
  EXPECT_LT(newton, gauss_newton);
  EXPECT_LT(gauss_newton, descent);
  EXPECT_LT(descent, 30);
}

TEST(ProgressMonitor, WaitsLongerButNotForEverIfPatientOrHeldBack) {
  const Index usual = plateau_of(Pace::gauss_newton, halves_ten_times, 0.5);
  for (const Index longer : {plateau_of(Pace::gauss_newton, halves_ten_times, 0.5, true),
                             plateau_of(Pace::gauss_newton, halves_ten_times, 0.01)}) {
    EXPECT_GT(longer, usual + 10);
    EXPECT_LT(longer, 100);
  }
}

TEST(ProgressMonitor, TakesNeitherScatterNorNaNForProgress) {
  const auto scatter = [](double review) { return 1 + 0.04 * std::sin(review); };
  const auto lost = [](double review) { return review < 1 ? 1.0 : std::nan(""); };
  for (const Pace pace : {Pace::descent, Pace::gauss_newton, Pace::newton}) {
    EXPECT_LT(plateau_of(pace, scatter, 0.5), 20);
    EXPECT_LT(plateau_of(pace, lost, NAN), 100);
  }
}

TEST(ProgressMonitor, TellsScatterFromARelapseAndAJump) {
  EXPECT_FALSE(after(Pace::gauss_newton, {4, 1, 1.2}).has_relapsed());
  EXPECT_TRUE(after(Pace::gauss_newton, {4, 1, 2}).has_relapsed());
  EXPECT_FALSE(after(Pace::gauss_newton, {4, 1, 2}).has_jumped());
  EXPECT_TRUE(after(Pace::gauss_newton, {4, 1, 100}).has_jumped());
  // Newton's path may lead over a ridge.
  EXPECT_FALSE(after(Pace::newton, {4, 1, 100}).has_jumped());
  for (const Pace pace : {Pace::gauss_newton, Pace::newton}) {
    const ProgressMonitor lost = after(pace, {4, 1, NAN});
    EXPECT_TRUE(lost.has_jumped());
    EXPECT_TRUE(lost.has_relapsed());
    EXPECT_FALSE(lost.is_at_best());
    EXPECT_EQ(lost.best(), 1);
  }
}

TEST(ProgressMonitor, ResumesAPlateauAndForgetsItInANewStage) {
  ProgressMonitor monitor = after(Pace::gauss_newton, {4, 1, 1, 1, 1, 1.1});
  Archive archive;
  monitor.exchange(Exchange::saving(archive));
  ProgressMonitor restored(Pace::gauss_newton);
  restored.exchange(Exchange::restoring(archive));
  EXPECT_TRUE(restored.has_plateaued(1, false));
  restored.forgive();
  EXPECT_FALSE(restored.has_plateaued(1, false));
  EXPECT_EQ(restored.best(), 1);
  restored.begin_stage(Pace::gauss_newton);
  restored.observe(50);
  EXPECT_TRUE(restored.is_at_best());
  EXPECT_FALSE(restored.has_jumped());
}

}  // namespace
}  // namespace ergomf::testing
