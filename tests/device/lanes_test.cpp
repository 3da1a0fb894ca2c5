#include <cblas.h>
#include <omp.h>
#include <numeric>

#include "device/buffer.hpp"
#include "device/cpu/cpu_device.hpp"
#include "device/cpu/lane_pool.hpp"
#include "device/cpu/linear_algebra.hpp"
#include "device/debug/debug_device.hpp"
#include "device/partial_sums.hpp"
#include "device/plain_algebra.hpp"
#include "kit/program.hpp"
#include "support/host_random.hpp"

namespace ergomf::testing {
namespace {

using ::testing::DoubleNear;
using ::testing::Each;
using ::testing::Pointwise;

TEST(LanePool, RunsEachLaneOnceAlsoWithinALane) {
  LanePool pool(5);
  std::vector<Index> calls(5, 0);
  for (Index round = 0; round < 3000; ++round) {
    pool.run([&](Index lane) { pool.run([&](Index inner) { calls[lane] += inner; }); });
    ASSERT_THAT(calls, Each(10 * (round + 1)));
  }
}

TEST(LanePool, PassesAFaultOnAndGoesOn) {
  LanePool pool(3);
  EXPECT_THROW(pool.run([](Index lane) {
    if (lane == 2) throw std::range_error("lane 2");
  }),
               std::range_error);
  EXPECT_NO_THROW(pool.run([](Index) {}));
}

TEST(LanePool, WakesItsThreadsAfterTheyHaveSlept) {
  LanePool pool(3);
  for (int round = 0; round < 3; ++round) {
    std::atomic<Index> arrived = 0;
    // No lane ends before all have begun, so each needs a thread of its own.
    pool.run([&](Index) {
      for (++arrived; arrived < 3;) std::this_thread::yield();
    });
    EXPECT_EQ(arrived, 3);
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
}

TEST(CpuDevice, FactorisesOnLanesAsOnOne) {
  constexpr Index size = 411;
  const std::vector<double> root = HostRandom(1).uniforms(2 * size * size, -1, 1);
  const auto solve = [&](Index threads, double last_entry) {
    CpuDevice device(Ranks(), threads);
    std::vector<double> a(size * size);
    std::vector<double> b(root.begin(), root.begin() + size);
    device.gram(size, 2 * size, {root.data(), 2 * size}, a.data(), false);
    a.back() *= last_entry;
    device.solve_positive(size, a.data(), b.data());
    return b;
  };
  EXPECT_THAT(solve(3, 1), Pointwise(DoubleNear(1e-13), solve(1, 1)));
  EXPECT_THAT(solve(3, -1), Each(::testing::IsNan()));
}

TEST(CpuDevice, MultipliesALargeMatrixAndAVectorInEveryLayout) {
  constexpr Index outer = 301;
  constexpr Index inner = 331;
  constexpr Index stride = 337;
  const std::vector<double> values = HostRandom(2).uniforms(stride * stride, -1, 1);
  CpuDevice device(Ranks(), 1);
  for (Index layout = 0; layout < 8; ++layout) {
    std::vector<double> found(3 * outer, 1);
    std::vector<double> wanted = found;
    const bool from_left = layout % 2 == 1;
    Product<double> product{from_left ? 1 : outer,
                            from_left ? outer : 1,
                            inner,
                            {values.data(), stride, layout / 2 % 2 == 1},
                            {values.data() + 1, stride, layout / 4 == 1},
                            {found.data(), from_left ? outer : 3},
                            layout % 3 == 0};
    device.multiply(product);
    product.c.data = wanted.data();
    plain::multiply(product);
    EXPECT_THAT(found, Pointwise(DoubleNear(1e-12), wanted)) << layout;
  }
}

/// An OpenMP build of OpenBLAS would start a team as large as OpenMP's number, on every rank.
TEST(SerialBlasScope, KeepsEitherBuildOfTheBlasToOneThreadAndGivesBothNumbersBack) {
  const auto usable = [] {
    return openblas_get_parallel() == OPENBLAS_OPENMP ? omp_get_max_threads() : openblas_get_num_threads();
  };
  openblas_set_num_threads(2);
  omp_set_num_threads(3);
  const int before = usable();
  {
    const cpu::SerialBlasScope serial;
    const CpuDevice device(Ranks(), 2);
    EXPECT_EQ(usable(), 1);
  }
  EXPECT_EQ(usable(), before);
  EXPECT_EQ(omp_get_max_threads(), 3);
}

TEST(PartialSums, AddUpAnyNumberOfParts) {
  const std::unique_ptr<Device> device = make_debug_device(Ranks());
  for (const Index count : {1, 32, 33, 1025, 1100}) {
    std::vector<double> values(count * 6);
    std::iota(values.begin(), values.end(), 0);
    std::vector<double> wanted(8, 1);
    for (Index i = 0; i < length(values); ++i) wanted[i % 6 / 3 * 4 + i % 3] += values[i];
    const Buffer<double> parts(*device, values);
    const Buffer<double> sums(*device, std::vector<double>(8, 1));
    sum_parts(*device, parts.data(), count, {2, 3}, sums.data(), 4, true);
    EXPECT_EQ(sums.to_host(), wanted) << count;
  }
}

}  // namespace
}  // namespace ergomf::testing
