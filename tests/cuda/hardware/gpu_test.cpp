#include "kit/program.hpp"

namespace ergomf::testing {
namespace {

/// Skipped unless each rank has a GPU of its own.
class RealGpu : public ProgramTest, public ::testing::WithParamInterface<Index> {
 protected:
  void SetUp() override {
    selftest = run({"selftest", "--device", "cuda"}, GetParam());
    // A module that fails to load for any other reason is a fault.
    for (const char* reason : {"built without CUDA", "no NVIDIA driver", "no GPU is visible", "have the same GPU"}) {
      if (selftest.status == 2 && occurrences(selftest.output, reason) > 0) GTEST_SKIP() << selftest.output;
    }
  }

  Outcome selftest;
};

TEST_P(RealGpu, PassesTheSelftestAndSolves) {
  ASSERT_EQ(selftest.status, 0) << selftest.output;
  EXPECT_NEAR(result_of({"solve", problem("test2"), "--device", "cuda"}, "low", GetParam()).lambda, -6.500508778730339,
              6e-6);
  EXPECT_NEAR(result_of({"solve", problem("chain"), "--device", "cuda"}, "high", GetParam()).lambda,
              -15.728901014891484, 0.016);
}

INSTANTIATE_TEST_SUITE_P(Ranks, RealGpu, ::testing::Values(1, 2));

}  // namespace
}  // namespace ergomf::testing
