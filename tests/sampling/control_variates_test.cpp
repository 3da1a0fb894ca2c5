#include "sampling/control_variates.hpp"

#include "device/debug/debug_device.hpp"
#include "kit/program.hpp"
#include "support/host_random.hpp"

namespace ergomf::testing {
namespace {

/// The quantity is 5 + 2 u − v in the even chains and 5 + 3 u in the odd ones, and a third variate is always 0.
/// So each chain's result shows whose fit it got.
TEST(ControlVariates, FitsEachHalfOnTheOtherAndThenStartsAfresh) {
  constexpr Index chains = 7;
  const std::unique_ptr<Device> device = make_debug_device(Ranks());
  ControlVariates variates(*device, 3, chains);
  HostRandom random(3);
  for (const Index observations : {150, 301}) {
    std::vector<double> wanted(chains, 5);
    for (Index k = 0; k < observations; ++k) {
      std::vector<double> rows = random.uniforms(2 * chains, -1, 1);
      rows.resize(4 * chains);
      for (Index c = 0; c < chains; ++c) {
        const std::array parts{2 * rows[c] - rows[chains + c], 3 * rows[c]};
        rows[3 * chains + c] = 5 + parts[c % 2];
        wanted[c] += (parts[c % 2] - parts[1 - c % 2]) / static_cast<double>(observations);
      }
      variates.add(Buffer<double>(*device, rows).data(), chains);
    }
    EXPECT_THAT(variates.finish().means, ::testing::Pointwise(::testing::DoubleNear(1e-7), wanted));
  }
}

}  // namespace
}  // namespace ergomf::testing
