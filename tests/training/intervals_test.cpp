#include "training/intervals.hpp"

#include <gtest/gtest.h>

#include <cmath>

namespace ergomf::testing {
namespace {

TEST(Intervals, MoveOnlyTheEndsOfTheWholeSpaceThatTheCrowdReaches) {
  const Domain strip({{Axis::Kind::space, 0, 10}, {Axis::Kind::box, 0, 1}});
  const std::vector<double> points{0.1, 0.5, 5, 0.001, 9.9, 0.5};
  const auto widen = [&](std::vector<double> log_nu) { return widened(strip, points, log_nu, 0, depth_at_ends); };
  EXPECT_EQ(widen({-21, 0, -INFINITY}), strip);
  EXPECT_EQ(widen({-21, 0, -1}), Domain({{Axis::Kind::space, 0, 15}, strip[1]}));
  EXPECT_EQ(widen({-16, 0, -30}), Domain({{Axis::Kind::space, -3.125, 10}, strip[1]}));
}

}  // namespace
}  // namespace ergomf::testing
