#include "device/buffer.hpp"
#include "device/cpu/cpu_device.hpp"
#include "device/debug/debug_device.hpp"
#include "kernels/array_kernels.hpp"
#include "kernels/layer_kernels.hpp"
#include "kit/program.hpp"
#include "selftest/selftest.hpp"

namespace ergomf::testing {
namespace {

void expect_sound(Device& device) {
  for (const std::vector<Comparison>& some :
       {compare_kernels(device), compare_linear_algebra(device), compare_steps(device, false)}) {
    EXPECT_FALSE(some.empty());
    for (const Comparison& row : some) EXPECT_TRUE(row.passes()) << row.name << ": " << row.difference;
  }
}

TEST(CpuDevice, Avx2MatchesPlainSerialCode) {
  if (best_instruction_set() < InstructionSet::avx2) GTEST_SKIP();
  CpuDevice device(Ranks(), 1, InstructionSet::avx2);
  expect_sound(device);
}

TEST(CpuDevice, ThreadsOnTheWidestVectorsMatchPlainSerialCode) {
  CpuDevice device(Ranks(), 3);
  expect_sound(device);
}

TEST(CpuDevice, SinglePrecisionTanhHoldsOnTheWholeLine) {
  std::vector<float> z{NAN, INFINITY, -INFINITY, 1e30F, -1e-30F};
  for (int i = -6000; i <= 6000; ++i) z.push_back(static_cast<float>(i) / 500);
  for (const InstructionSet instructions : {InstructionSet::avx2, InstructionSet::avx512}) {
    CpuDevice device(Ranks(), 1, std::min(instructions, best_instruction_set()));
    std::vector<float> h(z.size());
    device.for_each({1, length(z)}, Activate<float>{z.data(), h.data(), length(z), {}, {}});
    EXPECT_TRUE(std::isnan(h[0]));
    for (Index i = 1; i < length(z); ++i) ASSERT_NEAR(h[i], std::tanh(static_cast<double>(z[i])), 5e-7) << z[i];
  }
}

TEST(DebugDevice, MatchesPlainSerialCode) { expect_sound(*make_debug_device(Ranks())); }

TEST(DebugDevice, KeepsHostAndDeviceMemoryApart) {
  const std::unique_ptr<Device> device = make_debug_device(Ranks());
  const Buffer<double> on_device(*device, 4);
  std::vector<double> on_host(4);
  EXPECT_DEATH(static_cast<volatile double*>(on_device.data())[0] = 1, "");
  EXPECT_THROW(device->for_each({1, 4}, Fill<double>{on_host.data(), 1}), std::logic_error);
  EXPECT_THROW(device->download(on_host.data(), on_device.data() + 1, 32), std::logic_error);
}

TEST(Comparison, FailsOnNaN) {
  EXPECT_TRUE(compare(Ranks(), "", {1, 2}, {1, 2}, 1e-9).passes());
  EXPECT_FALSE(compare(Ranks(), "", {NAN, 2}, {1, 2}, 1e9).passes());
  EXPECT_FALSE(compare(Ranks(), "", {1, NAN}, {1, NAN}, 1e9).passes());
}

}  // namespace
}  // namespace ergomf::testing
