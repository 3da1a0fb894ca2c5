#include "planning/mode_pursuit.hpp"

#include <numbers>

#include "kit/models.hpp"
#include "support/host_random.hpp"

namespace ergomf::testing {
namespace {

using Mode = std::vector<Index>;

SeriesDesign series_of(const std::vector<Mode>& modes) {
  SeriesDesign series;
  for (const Mode& mode : modes) {
    FourierMode entries;
    for (Index j = 0; j < length(mode); ++j) {
      if (mode[j] != 0) entries.emplace_back(j, mode[j]);
    }
    series.add_class({entries});
  }
  return series;
}

void expect_same(const SeriesDesign& found, const std::vector<Mode>& modes) {
  const SeriesDesign expected = series_of(modes);
  EXPECT_EQ(found.wave_starts, expected.wave_starts);
  EXPECT_EQ(found.coordinates, expected.coordinates);
  EXPECT_EQ(found.multiples, expected.multiples);
}

TEST(ModePursuit, TakesTheStrongestModesThatTheSeriesLacks) {
  HostRandom random(5);
  for (const Index d : {2, 3, 4}) {
    const Problem problem(document_with({fmt::format("problem.dimension={}", d), "problem.period=2*pi"}));
    std::vector<Mode> modes(4, Mode(d, 0));
    modes[0][0] = 1;
    for (Index k = 1; k < length(modes); ++k) {
      for (Index& multiple : modes[k]) multiple = random.below(7) - 3;
      modes[k][0] = k + 1;
    }
    ModePursuit pursuit(problem.model.domain, series_of({modes[0]}));
    ASSERT_TRUE(pursuit.looks_beyond_the_series());
    std::vector<double> residual(pursuit.grid().size(), 100);
    for (Index k = 0; k < length(modes); ++k) {
      const double shift = random.uniform(0, 2 * std::numbers::pi);
      for (Index i = 0; i < length(residual); ++i) {
        double phase = shift;
        for (Index j = 0; j < d; ++j) phase += static_cast<double>(modes[k][j]) * pursuit.grid().points[i * d + j];
        residual[i] += std::pow(0.5, k) * std::cos(phase);
      }
    }
    pursuit.observe(residual);
    expect_same(pursuit.lengthened(length(modes)), modes);
  }
}

TEST(ModePursuit, KnowsWhenItsGridIsTooCoarse) {
  const Problem problem(document_with({"problem.dimension=4"}));
  EXPECT_FALSE(ModePursuit(problem.model.domain, series_of({{9, 9, 9, 9}})).looks_beyond_the_series());
}

TEST(ModePursuit, ARankedSeriesFillsUpWithoutRepeatingAModeOrItsMirrorImage) {
  const SeriesDesign ranked = series_of({{1, 0, 0}, {0, -1, 2}, {0, 0, 1}, {1, 1, 1}});
  expect_same(lengthened_from(series_of({{0, 1, -2}, {3, 0, 0}}), ranked),
              {{0, 1, -2}, {3, 0, 0}, {1, 0, 0}, {0, 0, 1}});
}

}  // namespace
}  // namespace ergomf::testing
