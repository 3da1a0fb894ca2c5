#include "survey/survey.hpp"

#include <fmt/ranges.h>
#include "kit/models.hpp"

namespace ergomf::testing {
namespace {

TEST(Survey, FindsANarrowWellWhereverItLies) {
  constexpr Index d = 6;
  HostRandom random(1);
  for (const auto& [domain, reach, width] : {std::tuple{"box", 1.0, 0.01}, {"space", 300.0, 0.5}}) {
    for (int trial = 0; trial < 5; ++trial) {
      const std::vector<double> centre = random.uniforms(d, 0.1 * reach, 0.9 * reach);
      const Problem problem(document_with(
          {fmt::format("problem.dimension={}", d), fmt::format("problem.domain={}", domain),
           fmt::format("parameters.c=[{}]", fmt::join(centre, ", ")),
           fmt::format("problem.potential=-20*exp(-sum(i, x[i]^2)) - 30*exp(-sum(i, (x[i] - c[i])^2)/{}^2)", width)}));
      const Survey survey = survey_below(-25, problem.model.potential, problem.model);
      ASSERT_FALSE(survey.minima.empty()) << domain;
      EXPECT_THAT(survey.minima[0].point, ::testing::Pointwise(::testing::DoubleNear(width / 10), centre));
    }
  }
}

// Thousands of large boxes touch the deepest well, and dives from them all lead there.
TEST(Survey, FindsEveryWellBesideADeeperOne) {
  const Problem problem(document_with({"problem.dimension=12", "problem.domain=space",
                                       "problem.potential=min(2*sum(i, x[i]^2) - 13, sum(i, (x[i] - 90*sin(i))^2) - 9, "
                                       "sum(i, (x[i] - 70*cos(2*i))^2)/4 - 5)"}));
  std::vector<double> floors;
  for (const Survey::Minimum& well : survey_below(0, problem.model.potential, problem.model).minima)
    floors.push_back(well.value);
  EXPECT_THAT(floors, ::testing::Pointwise(::testing::DoubleNear(1e-6), {-13.0, -9.0, -5.0}));
}

// A floor says little of a well's level, so none that is found may be dropped.
TEST(Survey, KeepsTheShallowerOfManyWells) {
  const Problem problem(
      document_with({"problem.dimension=5", "problem.potential=sum(i, cos(4*pi*x[i]) + 2^i/50*sin(2*pi*x[i]))"}));
  EXPECT_GT(length(survey_below(0, problem.model.potential, problem.model).minima), 16);
}

// Its curvatures span six decades, along axes that are not the coordinates.
TEST(Survey, TakesALongNarrowValleyForOneWell) {
  const Problem problem(document_with({"problem.dimension=12", "problem.domain=space",
                                       "problem.potential=sum(i, 10^(i/2 - 3)*(x[i] - sum(j, x[j])/6 - 1)^2)"}));
  const Survey survey = survey_below(30, problem.model.potential, problem.model);
  ASSERT_EQ(length(survey.minima), 1);
  EXPECT_THAT(survey.minima[0].point, ::testing::Each(::testing::DoubleNear(-1, 1e-3)));
}

TEST(Survey, LeavesNothingOpenBelowTheLeastValue) {
  const Problem problem(document_with({"problem.dimension=8", "problem.potential=sum(i, cos(2*pi*(x[i] - x[i+1])))"}));
  const Survey survey = survey_below(-8.5, problem.model.potential, problem.model);
  EXPECT_THAT(survey.minima, ::testing::IsEmpty());
  EXPECT_EQ(survey.open_boxes, 0);
}

TEST(Survey, SaysWhereThePotentialFallsWithoutBound) {
  EXPECT_THAT(refusal([] {
                const Problem problem(document_with(
                    {"problem.dimension=3", "problem.domain=space", "problem.potential=sum(i, x[i]^2) - 0.01*x[2]^4"}));
              }),
              HasSubstr("falls without bound"));
}

}  // namespace
}  // namespace ergomf::testing
