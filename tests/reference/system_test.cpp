#include "reference/system.hpp"

#include <numeric>

#include "kit/models.hpp"

namespace ergomf::testing {
namespace {

using namespace reference;

const Words rich{"problem.dimension=2",
                 R"(problem.domain=["torus", "box"])",
                 "problem.period=2*pi",
                 "problem.bounds=[-1, 2]",
                 R"list(problem.sigma=["1 + 0.3*sin(x[1])", "0.8 + 0.1*x[2]"])list",
                 "problem.potential=cos(x[1]) + abs(x[2] - 0.2)",
                 "problem.coupling=9*m^2 + s^2*m + s*t + max(m - 0.05, 0)",
                 "problem.moments.s=sin(x[1])",
                 "problem.moments.t=1 + cos(x[2])",
                 "problem.drift=cos(x[1] + i)*(1 + s*t)/(1 + m)",
                 "problem.kernel=exp(cos(x[1] - 2*y[2] - 1))"};

/// The derivative of the residual along a random direction, against its central difference.
void expect_exact_jacobian(const Ranks& ranks, const Words& more, bool upwind) {
  const Problem problem(document_with(rich + more));
  const Scheme scheme(problem.model, upwind);
  const Region region(problem.model, scheme, problem.model.domain);
  const Grid grid = Grading(region.survey).grid(8);
  const Mesh mesh(grid, Partition(2, 8, 1), ranks);
  System system(region, mesh);
  std::array<OwnedVec, 5> vectors;
  for (OwnedVec& vector : vectors) check(DMCreateGlobalVector(mesh.dm(), vector.out()));
  const auto& [u, v, product, above, below] = vectors;
  HostRandom random(1);
  const auto scattered = [&] { return State{grid, random.uniforms(64, -1, 1), random.uniforms(64, -1, 1)}; };
  system.load(scattered(), 0, v);
  State state = scattered();
  state.normalise();
  system.load(state, 0.3, u);

  system.residual(u, above);
  const std::vector<double> outflow = mesh.gather(Access<const double>(above), 1);
  double mass = 0;
  for (Index i = 0; i < 64; ++i) {
    const Index x = i % 8;
    for (const Index k : {i, i - x + (x + 1) % 8, i - x + (x + 7) % 8, i < 8 ? i : i - 8, i >= 56 ? i : i + 8})
      mass += outflow[i] * std::exp(state.log_nu[k]);
  }
  EXPECT_NEAR(mass, 0, 1e-11) << "the Fokker-Planck equation conserves mass";

  system.linearise(u);
  system.multiply(v, product);
  double size = 0;
  check(VecNorm(product, NORM_2, &size));
  check(VecAXPY(u, 1e-6, v));
  system.residual(u, above);
  check(VecAXPY(u, -2e-6, v));
  system.residual(u, below);
  check(VecAXPBYPCZ(product, -5e5, 5e5, 1, above, below));
  double miss = 1;
  check(VecNorm(product, NORM_2, &miss));
  EXPECT_LT(miss, 1e-7 * size) << more[0] << ", " << more[1] << (upwind ? ", upwind" : "");
}

TEST(ReferenceSystem, TheJacobianMatchesFiniteDifferences) {
  const PetscSession petsc(Ranks(), {});
  for (const char* kind : {"problem.kind=game", "problem.kind=control"}) {
    for (const char* kinetic : {"problem.hamiltonian=-(2 + sin(x[1]) + s^2)*(q + q^1.5/5)/(1 + 9*m)",
                                "problem.hamiltonian=-dp[1]^4/9 - (dp[2] + t*dp[1])^2/(2 + m)"}) {
      for (const bool upwind : {false, true}) expect_exact_jacobian(petsc.ranks(), {kind, kinetic}, upwind);
    }
  }
}

/// Each way to apply a kernel: by FFT with and without padding, as products, and as a matrix.
TEST(GridKernel, MatchesThePlainSum) {
  const std::vector<std::pair<std::string, double>> cases{{"cos(2*pi*(x[1] - y[1]) - 1)*sin(2*pi*(x[2] - y[2]))", 0.01},
                                                          {"exp(x[1] - y[1])*(x[2] - y[2] + 0.3)", 0.01},
                                                          {"exp(sin(2*pi*(x[1] + y[2])))*cos(2*pi*y[1])", 1e-11},
                                                          {"abs(x[1]*x[2] - y[1]*y[2]^2)", 1e-11}};
  for (const auto& [text, allowed] : cases) {
    const Problem problem(document_with({"problem.dimension=2", "problem.kernel=" + text}));
    const Model& model = problem.model;
    const Grid grid = Grading(Survey({model.potential}, model.domain)).grid(18);
    const Index nodes = grid.nodes();
    const std::vector<double> points = grid.points();
    std::vector<double> masses = HostRandom(1).uniforms(nodes, 0, 1e-3);
    masses[40] = 0.7;
    Exprs inputs = model.x();
    append(inputs, model.z());
    const HostFunction k({model.kernel}, inputs);
    std::vector<double> wanted;
    for (Index i = 0; i < nodes; ++i) {
      std::vector<double> pairs;
      for (Index j = 0; j < nodes; ++j)
        pairs.insert(pairs.end(), {points[2 * i], points[2 * i + 1], points[2 * j], points[2 * j + 1]});
      wanted.push_back(std::inner_product(masses.begin(), masses.end(), k(pairs).begin(), 0.0));
    }
    EXPECT_THAT(Kernel(model, model.domain).on(grid, Ranks())->apply(masses),
                ::testing::Pointwise(::testing::DoubleNear(allowed), wanted))
        << text;
  }
}

TEST(Survey, FindsAWellOfAnyWidthAnywhere) {
  HostRandom random(1);
  for (Index trial = 0; trial < 8; ++trial) {
    const Index d = 1 + trial % 2;
    const double width = std::pow(10, random.uniform(-7, -2));
    const Problem problem(document_with(
        {fmt::format("problem.dimension={}", d), "problem.domain=box",
         fmt::format("problem.potential=prod(i, exp(-((x[i] - i*{})/{})^2))", random.uniform(0.1, 0.45), width)}));
    const Survey survey({problem.model.potential}, problem.model.domain);
    const double mean = survey.average(reference::Faces(d, {0, 1}), Ranks()).values[0];
    EXPECT_NEAR(mean / std::pow(width * std::sqrt(M_PI), d), 1, 5e-3) << width << " in dimension " << d;
  }
}

TEST(Survey, PutsKinksAndJumpsOnFaces) {
  const Problem problem(document_with({"problem.potential=if(abs(x - 0.3) < 1e-6, 1, 0) + max(cos(2*pi*x), 0.5)"}));
  const Survey survey({problem.model.potential}, problem.model.domain);
  const std::vector<double> faces = Grading(survey).grid(64).faces[0];
  for (const double place : {1.0 / 6, 0.3 - 1e-6, 0.3 + 1e-6, 5.0 / 6})
    EXPECT_THAT(faces, ::testing::Contains(::testing::DoubleNear(place, 1e-13)));
}

}  // namespace
}  // namespace ergomf::testing
