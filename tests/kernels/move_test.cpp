#include <numbers>

#include "domain/domain.hpp"
#include "kernels/move_kernels.hpp"
#include "kit/property.hpp"
#include "support/host_random.hpp"

namespace ergomf::testing {
namespace {

// The forces are strong enough for a move to pass several walls.
TEST(Move, LandsWhereTheDomainSaysAndIsWeighedByTheWayBack) {
  expect_property([] {
    const std::array axes{Axis{Axis::Kind::torus, 0, 3}, Axis{Axis::Kind::space, 28, 32}, Axis{Axis::Kind::box, -1, 1}};
    const std::array<Index, 3> kinds{MoveAxes::wraps, MoveAxes::open, MoveAxes::reflects};
    const std::array<double, 3> lowers{0, 28, -1};
    const std::array<double, 3> lengths{3, 4, 2};
    const double spread = 0.4;
    const MoveAxes table{kinds.data(), lowers.data(), lengths.data(), &spread, 3};
    HostRandom random(*rc::gen::inRange(0, 100'000));
    const std::vector<double> x = random.uniforms(3, 0, 1);
    const std::vector<double> force = random.uniforms(3, -20, 20);
    const std::vector<double> force_there = random.uniforms(3, -20, 20);
    const std::vector<double> uniforms = random.uniforms(4, 0.01, 1);

    std::vector<double> noise = uniforms;
    std::array<double, 3> arrivals{};
    std::array<double, 3> there{};
    double balance = 0;
    for (const Index pair : {0, 1})
      run_element(ProposeMove{table, x.data(), force.data(), noise.data(), arrivals.data(), there.data(), 1}, pair, 0);
    run_element(WeighMove{table, noise.data(), arrivals.data(), force_there.data(), 1, 3, &balance, 1}, 0, 0);

    double expected = 0;
    for (Index j = 0; j < 3; ++j) {
      const double angle = 2 * std::numbers::pi * uniforms[j / 2 * 2 + 1];
      const double normal =
          std::sqrt(-2 * std::log(uniforms[j / 2 * 2])) * (j % 2 == 0 ? std::cos(angle) : std::sin(angle));
      const double h = std::pow(spread * lengths[j], 2) / 2;
      const double unfolded = x[j] + h * force[j] + std::sqrt(2 * h) * normal;
      RC_ASSERT(std::abs(there[j] - axes[j].project(unfolded)) < 1e-12);
      const double turn = axes[j].project(unfolded + 1e-9) > axes[j].project(unfolded) ? 1 : -1;
      expected += normal * normal / 2 - std::pow(x[j] - unfolded - h * turn * force_there[j], 2) / (4 * h);
    }
    RC_ASSERT(std::abs(balance - expected) < 1e-10);
  });
}

}  // namespace
}  // namespace ergomf::testing
