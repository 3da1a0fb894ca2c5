#include <numeric>

#include "device/cpu/cpu_device.hpp"
#include "device/debug/debug_device.hpp"
#include "kit/models.hpp"
#include "loss/gradient.hpp"
#include "optimizer/normal_equations.hpp"

namespace ergomf::testing {
namespace {

using Values = std::vector<double>;

double product_of(const Values& a, const Values& b) { return std::inner_product(a.begin(), a.end(), b.begin(), 0.0); }

/// A loss on the coarsest mesh, at smooth fields. Attach what differentiates it, then call `start`.
struct MeshBench {
  MeshBench(Device& device, const Words& assignments)
      : problem(document_with(Words{"problem.kind=control", "problem.dimension=2",
                                    "problem.potential=cos(2*pi*(x[1] - x[2]))", "problem.coupling=m^2 + s^2*m",
                                    "problem.moments.s=sin(2*pi*x[1])", "problem.kernel=cos(2*pi*(x[1] - y[2]) - 1)"} +
                              assignments)),
        ansatz(device, on_mesh(discretisation, 0.1).design(), Precision::float64) {}

  ObjectiveOptions options() const {
    ObjectiveOptions chosen = plan.objective_options();
    chosen.weighting = discretisation.weighting(true);
    return chosen;
  }

  void start() {
    HostRandom random(1);
    ansatz.assign(parameters = ansatz.initial_parameters(random, 0.2));
    const PointSet rule = discretisation.quadrature(ansatz)->points(plan.model().domain);
    objective.batch().set_points(rule.points, rule.log_density);
    objective.prepare(0, 0);
    objective.set_inverse_time_step(0.7);
    objective.loss(true);
  }

  /// The derivative of some numbers along a direction in the parameters.
  Values along(const Values& direction, FunctionRef<Values()> numbers) {
    const double h = 1e-6 / std::abs(*std::max_element(direction.begin(), direction.end(),
                                                       [](double a, double b) { return a * a < b * b; }));
    const auto at = [&](double step) {
      Values moved = parameters;
      for (Index k = 0; k < length(moved); ++k) moved[k] += step * direction[k];
      ansatz.assign(moved);
      return numbers();
    };
    Values slopes = at(h);
    const Values below = at(-h);
    for (Index k = 0; k < length(slopes); ++k) slopes[k] = (slopes[k] - below[k]) / (2 * h);
    return slopes;
  }

  Problem problem;
  Plan plan{problem, {}, Plan::Methods::collocation};
  Discretisation discretisation{plan};
  Ansatz ansatz;
  Objective objective{plan.model(), ansatz, plan.kernel(), options()};
  Values parameters;
};

class OnAMesh : public ::testing::TestWithParam<Variant> {};

/// With v any direction, and J from finite differences: v·Jᵀr = Jv·r, and the step δ leaves r − Jδ normal to Jv.
TEST_P(OnAMesh, TheStepSolvesTheNormalEquations) {
  const std::unique_ptr<Device> device = make_debug_device(Ranks());
  MeshBench bench(*device, GetParam().assignments);
  Jacobian jacobian(bench.objective);
  bench.start();
  const Index count = bench.ansatz.parameter_count();
  const auto equations = make_normal_equations(jacobian, bench.ansatz, bench.objective.batch().global_count(), 0);
  const Buffer<double> gradient(*device, count);
  const Buffer<double> step(*device, count);
  equations->linearise(gradient.data());
  ASSERT_TRUE(equations->solve({0, 0}, gradient.data(), step.data(), [] {}));

  const auto residuals = [&] {
    const Buffer<double> values(*device, jacobian.rows());
    bench.objective.loss();
    jacobian.residuals(values.data());
    return values.to_host();
  };
  const Values r = residuals();
  const Values of_step = bench.along(step.to_host(), residuals);
  EXPECT_GT(product_of(of_step, r), 0.5 * product_of(r, r));
  HostRandom random(2);
  for (const Values& v : {random.uniforms(count, -1, 1), bench.ansatz.initial_parameters(random, 1)}) {
    const Values image = bench.along(v, residuals);
    const double size = std::sqrt(product_of(image, image) * product_of(r, r));
    EXPECT_NEAR(product_of(v, gradient.to_host()), product_of(image, r), 1e-6 * size);
    EXPECT_NEAR(product_of(image, of_step), product_of(image, r), 3e-3 * size);
  }
}

TEST_P(OnAMesh, TheGradientMatchesFiniteDifferences) {
  CpuDevice device(Ranks(), 2);
  MeshBench bench(device, Words{"solver.method=dgm"} + GetParam().assignments +
                              Words{"solver.optimizer=adam", "network.dictionary=true"});
  Gradient differentiate(bench.objective);
  bench.start();
  Values gradient(bench.parameters.size());
  differentiate.compute(gradient.data());
  const Values v = HostRandom(3).uniforms(length(gradient), -1, 1);
  const double slope = bench.along(v, [&] { return Values{bench.objective.loss()}; })[0];
  EXPECT_NEAR(product_of(v, gradient), slope, 1e-5 * std::sqrt(product_of(gradient, gradient)));
}

INSTANTIATE_TEST_SUITE_P(
    Models, OnAMesh,
    ::testing::Values(Variant{"Gibbs", {}}, Variant{"WithoutACrowd", {"problem.coupling=0", "problem.kernel=0"}},
                      Variant{"CurvedHamiltonian", {"problem.hamiltonian=-(2 + sin(2*pi*x[1]))*(q + q^2/5)/(1 + m^2)"}},
                      Variant{"AnyHamiltonianAndNoise",
                              {"problem.hamiltonian=1 - cosh(dp[1]) - (dp[2] + dp[1]/2)^2/(2 + m)",
                               "problem.sigma=1 + i/4 + sin(2*pi*x[i+1])/3"}},
                      Variant{"WallsAndAKink",
                              {R"(problem.domain=["box", "torus"])", "problem.drift=s*cos(2*pi*x[i]) + 1/(1 + m)",
                               "problem.potential=abs(x[1] - 0.4)"}},
                      Variant{"WholeSpace",
                              {R"(problem.domain=["torus", "space"])", "problem.potential=x[2]^2 + cos(2*pi*x[1])",
                               "problem.drift=1"}}),
    variant_name);

}  // namespace
}  // namespace ergomf::testing
