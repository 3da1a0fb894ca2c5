#include "sampling/origins.hpp"

#include <gtest/gtest.h>

#include "support/host_random.hpp"

namespace ergomf::testing {
namespace {

/// Walkers on many axes, which have forgotten all but the fourth.
struct OneSlowAxis {
  static constexpr Index count = 2048;
  explicit OneSlowAxis(Index dimension, Index seed) : random(seed) {
    const auto normals = [&] {
      return RowMatrix(RowMatrix::NullaryExpr(count, dimension, [&] { return random.normal(); }));
    };
    const RowMatrix before = normals();
    RowMatrix after = normals();
    after.col(3) = slow = before.col(3);
    origins = {Domain(std::vector<Axis>(dimension, {Axis::Kind::space, -1, 1})), before, after};
  }
  Vector noise() {
    return Vector::NullaryExpr(count, [&] { return random.normal(); });
  }

  HostRandom random;
  Vector slow;
  Origins origins;
};

// The covariance of two readings would be 0.04, which is under two of its standard errors.
TEST(Origins, FindASmallEffectOfOneSlowAxisAmongMany) {
  for (const Index dimension : {4, 30, 300}) {
    OneSlowAxis walkers(dimension, dimension);
    EXPECT_NEAR(walkers.origins.overlaps(0.2 * walkers.slow + walkers.noise()).deviation(), 0.17, 0.08) << dimension;
  }
}

TEST(Origins, SeldomTakeNoiseForMemory) {
  OneSlowAxis walkers(10, 1);
  Index alarms = 0;
  for (Index trial = 0; trial < 200; ++trial) {
    Origins::Overlaps sum;
    for (const double weight : {1, 2}) sum.add(weight, walkers.origins.overlaps(walkers.noise()));
    alarms += sum.deviation() == 0 ? 0 : 1;
  }
  EXPECT_LE(alarms, 6);
}

TEST(Origins, FollowTheParentsAndPassOnWhatIsNotFinite) {
  OneSlowAxis walkers(4, 2);
  std::vector<Index> parents(OneSlowAxis::count);
  for (Index i = 0; i < length(parents); ++i) parents[i] = length(parents) - 1 - i;
  walkers.origins.follow(parents);
  EXPECT_EQ(walkers.origins.overlaps(walkers.slow).deviation(), 0);
  EXPECT_NEAR(walkers.origins.overlaps(walkers.slow.reverse()).deviation(), 1, 0.05);
  walkers.slow[0] = NAN;
  EXPECT_TRUE(std::isnan(walkers.origins.overlaps(walkers.slow).deviation()));
}

}  // namespace
}  // namespace ergomf::testing
