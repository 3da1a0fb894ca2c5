#include "kernels/philox.hpp"

#include <gtest/gtest.h>

#include "kernels/point_kernels.hpp"

namespace ergomf::testing {
namespace {

// These values come from philox4x32(counter, key) of Random123 1.14.
TEST(Philox, GivesTheBitsOfRandom123) {
  EXPECT_EQ(philox({0, 0, 0, 0}, 0, 0), (PhiloxBlock{0x6627e8d5, 0xe169c58d, 0xbc57ac4c, 0x9b00dbd8}));
  EXPECT_EQ(philox({~0U, ~0U, ~0U, ~0U}, ~0U, ~0U), (PhiloxBlock{0x408f276d, 0x41c83b0e, 0xa20bc7c6, 0x6d5451fd}));
  EXPECT_EQ(philox({0x243f6a88, 0x85a308d3, 0x13198a2e, 0x03707344}, 0xa4093822, 0x299f31d0),
            (PhiloxBlock{0xd16cfe09, 0x94fdcceb, 0x5001e420, 0x24126ea1}));
}

// A stored run resumes on the same points only while these hold. They are what release 0.1.0 prints with %a.
TEST(Philox, StreamsAreThoseOfTheFirstRelease) {
  double first = 0;
  double second = 0;
  RandomKey{.seed = 0x123456789a, .purpose = 3, .step = 0x200000007}.draw(11, 5, first, second);
  EXPECT_EQ(first, 0x1.b9de939133dfdp-1);
  EXPECT_EQ(second, 0x1.bdfc8db040a89p-1);
}

}  // namespace
}  // namespace ergomf::testing
