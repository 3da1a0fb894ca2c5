#include "optimizer/normal_equations.hpp"

#include <numeric>

#include "device/cpu/cpu_device.hpp"
#include "device/debug/debug_device.hpp"
#include "kit/models.hpp"

namespace ergomf::testing {
namespace {

/// A CPU that claims the given memory.
class DeviceOfSize final : public CpuDevice {
 public:
  explicit DeviceOfSize(double bytes) : CpuDevice(Ranks(), 1), bytes_(bytes) {}
  double memory_bytes() const override { return bytes_; }

 private:
  double bytes_;
};

/// A series on one batch, at the start of a step.
struct Linearisation {
  Linearisation(Device& device, Index classes, Index points)
      : problem(document_with({"problem.dimension=3", "problem.potential=sum(i, cos(2*pi*(x[i] - x[i+1])))",
                               "problem.coupling=m", "network.layers=[]", "network.dictionary=false",
                               fmt::format("network.waves={}", classes)})),
        ansatz(device, Discretisation(plan).design(), Precision::float64),
        batch(points) {}

  /// The step, and δ·Jᵀr: the gain that the damped model promises, which is greatest at its exact solution.
  std::pair<std::vector<double>, double> step(LinearSolver solver, double bytes, Damping damping = {1e-6, 1}) {
    std::vector<double> parameters = scattered_parameters(ansatz);
    for (double& value : parameters) value /= 100;
    ansatz.assign(parameters);
    objective.allocate(batch, false);
    const BatchTable& table = objective.batch().table;
    draw_uniform(table, table.x(), batch, random_key(0, Stream::training, 0));
    objective.prepare(0, 0);
    objective.loss(true);
    const auto equations = make_normal_equations(jacobian, ansatz, batch, bytes, solver);
    const Buffer<double> gradient(ansatz.device(), ansatz.parameter_count());
    const Buffer<double> direction(ansatz.device(), ansatz.parameter_count());
    equations->linearise(gradient.data());
    if (!equations->solve(damping, gradient.data(), direction.data(), [] {})) return {};
    const std::vector<double> found = direction.to_host();
    return {found, std::inner_product(found.begin(), found.end(), gradient.to_host().begin(), 0.0)};
  }

  Problem problem;
  Plan plan{problem, {}, Plan::Methods::collocation};
  Ansatz ansatz;
  Objective objective{plan.model(), ansatz, plan.kernel(), plan.objective_options()};
  Jacobian jacobian{objective};
  Index batch;
};

TEST(ConjugateGradients, GainNearlyAllThatTheDirectSolveDoes) {
  CpuDevice device(Ranks(), 2);
  Linearisation at(device, 150, 450);
  const double best = at.step(LinearSolver::direct, 1e9).second;
  const double gain = at.step(LinearSolver::iterative, 1e9).second;
  EXPECT_GT(gain, 0.99 * best);
  EXPECT_LE(gain, best * (1 + 1e-9));
}

TEST(ConjugateGradients, TakeTheSameStepInBlocksAndOnTheDebugDevice) {
  CpuDevice device(Ranks(), 1);
  const std::vector<double> whole = Linearisation(device, 20, 130).step(LinearSolver::iterative, 1e9).first;
  ASSERT_EQ(whole.size(), 40);
  EXPECT_THAT(Linearisation(*make_debug_device(Ranks()), 20, 130).step(LinearSolver::iterative, 8 * 130 * 15).first,
              ::testing::Pointwise(::testing::DoubleNear(1e-10), whole));
}

TEST(NormalEquations, KeepWithinTheDevicesMemory) {
  constexpr double memory = 2e6;
  DeviceOfSize device(memory);
  Linearisation at(device, 200, 1000);
  EXPECT_GT(make_normal_equations(at.jacobian, at.ansatz, at.batch, 1e5, LinearSolver::direct)->memory_bytes(), memory);
  EXPECT_LT(make_normal_equations(at.jacobian, at.ansatz, at.batch, 1e5)->memory_bytes(), memory);
  EXPECT_GT(at.step(LinearSolver::automatic, 1e5).second, 0.99 * at.step(LinearSolver::direct, 1e5).second);
}

TEST(NormalEquations, ReportAMatrixThatIsNotPositiveDefinite) {
  CpuDevice device(Ranks(), 1);
  for (const Index points : {30, 130}) {
    Linearisation at(device, 20, points);
    EXPECT_TRUE(at.step(LinearSolver::direct, 1e9, {-2, 0}).first.empty());
    EXPECT_FALSE(at.step(LinearSolver::direct, 1e9).first.empty());
  }
}

}  // namespace
}  // namespace ergomf::testing
