#include "reference/system.hpp"

#include "kit/models.hpp"

namespace ergomf::testing {
namespace {

using namespace reference;

const Words rich{"problem.dimension=2",
                 "problem.period=2*pi",
                 "problem.potential=cos(x[1])",
                 "problem.coupling=9*m^2 + s^2*m + s*t",
                 "problem.moments.s=sin(x[1])",
                 "problem.moments.t=1 + cos(x[2])",
                 "problem.drift=cos(x[i+1] + 1)",
                 "problem.hamiltonian=-(2 + sin(x[1]))*(q + q^2/5)/(1 + 9*m)",
                 "problem.kernel=exp(cos(x[1] - 2*y[2] - 1))"};

void expect_exact_jacobian(const Ranks& ranks, const std::string& kind, bool upwind) {
  const Problem problem(document_with(rich + Words{kind}));
  const PeriodicGrid grid{2, 7, problem.model.domain[0].length()};
  const Scheme scheme(problem.model, upwind);
  const Mesh mesh(grid, Partition(grid, 1), ranks);
  System system(problem.model, scheme, mesh);
  std::array<OwnedVec, 5> vectors;
  for (OwnedVec& vector : vectors) check(DMCreateGlobalVector(mesh.dm(), vector.out()));
  const auto& [u, v, product, above, below] = vectors;
  HostRandom random(1);
  const auto scattered = [&] {
    return State{grid, 0.4, 0.1, 0, random.uniforms(49, -1, 1), random.uniforms(49, 0.5, 2)};
  };
  system.load(scattered(), 0, v);
  State state = scattered();
  state.normalise();
  system.load(state, 0.3, u);

  system.residual(u, above);
  double mass = 1;
  check(VecStrideSum(above, 1, &mass));
  EXPECT_NEAR(mass, 0, 1e-11) << "the Fokker-Planck equation conserves mass";

  system.linearise(u);
  system.multiply(v, product);
  check(VecAXPY(u, 1e-6, v));
  system.residual(u, above);
  check(VecAXPY(u, -2e-6, v));
  system.residual(u, below);
  check(VecAXPBYPCZ(product, -5e5, 5e5, 1, above, below));
  double miss = 1;
  check(VecNorm(product, NORM_2, &miss));
  EXPECT_LT(miss, 1e-6) << kind << (upwind ? ", upwind" : "");
}

TEST(ReferenceSystem, TheJacobianMatchesFiniteDifferences) {
  const MpiSession mpi(true);
  const PetscSession petsc(mpi.world(), {});
  for (const char* kind : {"problem.kind=game", "problem.kind=control"}) {
    for (const bool upwind : {false, true}) expect_exact_jacobian(mpi.world(), kind, upwind);
  }
}

TEST(GridKernel, MatchesThePlainSum) {
  for (const std::string kernel :
       {"abs(sin(pi*(x[1] - y[1]) - 1))*cos(2*pi*(x[2] - y[2]))", "exp(sin(2*pi*(x[1] + y[2])))*cos(2*pi*y[1])"}) {
    const Problem problem(document_with({"problem.dimension=2", "problem.kernel=" + kernel}));
    const Model& model = problem.model;
    const PeriodicGrid grid{2, 9, 1};
    const std::vector<double> n = HostRandom(1).uniforms(81, 0, 1);
    Exprs inputs = model.x();
    append(inputs, model.z());
    const HostFunction k({model.kernel}, inputs);
    std::vector<double> wanted(81, 0);
    for (Index i = 0; i < 81 * 81; ++i) {
      std::array<double, 4> pair{};
      grid.locate(i / 81, pair.data());
      grid.locate(i % 81, &pair[2]);
      wanted[i / 81] += k(pair)[0] * n[i % 81] / 81;
    }
    EXPECT_THAT(make_grid_kernel(model, grid)->apply(n), ::testing::Pointwise(::testing::DoubleNear(1e-12), wanted));
  }
}

}  // namespace
}  // namespace ergomf::testing
