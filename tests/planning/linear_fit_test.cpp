#include "planning/linear_fit.hpp"

#include "kit/models.hpp"
#include "support/host_random.hpp"

namespace ergomf::testing {
namespace {

using ::testing::ElementsAre;

TEST(LinearFit, FindsALinearMapAndNothingOutsideItsSupports) {
  constexpr Index pairs = 20;
  constexpr Index n = 5;
  HostRandom random(3);
  RowMatrix offsets(2 * pairs, n);
  for (Index i = 0; i < pairs * n; ++i) offsets(pairs * n + i) = -(offsets(i) = random.normal());
  RowMatrix values = RowMatrix::Zero(2 * pairs, n);
  for (Index i = 0; i < 2 * pairs; ++i) {
    values(i, 0) = 7 + 2 * offsets(i, 0) - 3 * offsets(i, 3);
    values(i, 1) = std::pow(offsets(i, 1), 3);
    values(i, 4) = offsets(i, 2);
  }
  const LinearFit fit(offsets, values, {{0, 3}, {1}, {}, {}, {2}});
  EXPECT_NEAR(fit.level(0, 0), 7, 1e-12);
  EXPECT_NEAR(fit.slope(0, 0), 2, 1e-12);
  EXPECT_NEAR(fit.slope(0, 3), -3, 1e-12);
  EXPECT_THAT(diagonal_blocks({&fit.slope}), ElementsAre(ElementsAre(0, 3), ElementsAre(1), ElementsAre(2, 4)));
}

}  // namespace
}  // namespace ergomf::testing
