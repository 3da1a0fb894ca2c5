#include "model/smoothness.hpp"

#include "expression/tape.hpp"
#include "kit/models.hpp"
#include "planning/density_kinks.hpp"

namespace ergomf::testing {
namespace {

Model in_the_plane(const Words& assignments) {
  return Problem(document_with(Words{"problem.dimension=2"} + assignments)).model.copy();
}

bool is_smooth_in_a_box(const std::string& formula) {
  const Model model = in_the_plane({"problem.domain=box", "problem.bounds=[-1, 2]", "problem.potential=" + formula});
  return is_smooth(model.potential, model);
}

bool flux_jumps_with(const std::string& key) {
  const Model model = in_the_plane({"problem." + key});
  return has_jumps_in_flux(model, measure_scales(model), model.graph().constant(0));
}

bool flux_still_jumps_with(const Words& assignments) {
  const Model model = in_the_plane(assignments);
  return has_jumps_in_flux(model, measure_scales(model), kinks_of_log_density(model));
}

TEST(Smoothness, AKinkOrAJumpCountsHoweverItIsWritten) {
  for (const char* formula :
       {"abs(x[1] - x[2])", "exp(max(x[1], x[2]))", "if(x[1] < x[2], 1, 0)", "floor(x[1]*x[2])", "sign(x[1])",
        "sqrt((x[1] - x[2])^2)", "sqrt(1 - cos(x[1] - x[2]))", "(sin(x[1] + x[2])^2)^0.4",
        "sqrt((cos(x[1]) - cos(x[2]))^2 + (sin(x[1]) - sin(x[2]))^2)", "atan(1/(x[1] - x[2] + 0.123))"})
    EXPECT_FALSE(is_smooth_in_a_box(formula)) << formula;
}

TEST(Smoothness, TheTipOfAConeAndABranchThatIsNeverTakenDoNot) {
  for (const char* formula : {"sqrt(x[1]^2 + x[2]^2)", "sqrt(0.01 + (x[1] - x[2])^2)", "abs(2 + sin(x[1]))",
                              "max(cos(x[1]), 3)*x[2]", "1/(3 + x[1]*x[2])", "(x[1]^2)^1.5", "log(3 + x[1] + x[2])"})
    EXPECT_TRUE(is_smooth_in_a_box(formula)) << formula;
}

TEST(Smoothness, AFunctionIsEverywhereOneOfItsPieces) {
  const Model model = in_the_plane({"problem.domain=box", "problem.potential=max(abs(x[1] - x[2]), 0.3*x[1]) - 0.2"});
  const Exprs pieces = smooth_pieces(model.potential, model);
  for (const Expr piece : pieces) EXPECT_TRUE(is_smooth(piece, model));
  HostRandom random(1);
  for (Index trial = 0; trial < 50; ++trial) {
    const std::vector<double> x = random.uniforms(2, 0, 1);
    EXPECT_THAT(HostFunction(pieces, model.x())(x),
                ::testing::Contains(::testing::DoubleNear(HostFunction({model.potential}, model.x())(x)[0], 1e-14)));
  }
}

TEST(Smoothness, TheFluxJumpsOnlyAcrossItsOwnDirection) {
  for (const char* key :
       {"drift=sign(sin(2*pi*x[i]))", "drift=1 - 2*x[i]", "sigma=1 + abs(sin(pi*(x[i] - 0.3)))",
        "drift_potential=abs(sin(2*pi*(x[1] - x[2])))", "drift=9*sin(2*pi*x[i]) + 0.02*floor(3*x[i])",
        "drift=if(m > 1.5, 0, 1)", "hamiltonian=-abs(dp[1]) - q", "hamiltonian=-q*if(sin(2*pi*x[2]) > 0.5, 1, 2)"})
    EXPECT_TRUE(flux_jumps_with(key)) << key;
  for (const char* key :
       {"drift=sign(sin(2*pi*x[i+1]))", "drift=abs(sin(2*pi*x[i]))", "drift=x[i]*(1 - x[i])",
        "drift=if(sin(2*pi*x[i]) < 0, 0, sin(2*pi*x[i]))", "drift=tanh(300*sin(2*pi*x[i]))", "drift=max(1 - m/2, 0)",
        "drift=1/(2 + m*(1 + sin(2*pi*x[i] + m)^3))", "drift=sqrt(m*sin(2*pi*x[1])^2 + m^2)", "hamiltonian=-q^1.5",
        "hamiltonian=-q^0.75", "hamiltonian=if(q < 1, -q/2, 0.5 - sqrt(q))", "sigma=1 + 0.5*sin(2*pi*x[i])",
        "potential=sign(sin(2*pi*x[1]))"})
    EXPECT_FALSE(flux_jumps_with(key)) << key;
}

TEST(Smoothness, KinksInTheDensityMakeTheFluxContinuousAcrossPlanes) {
  for (const char* key :
       {"drift=sign(sin(2*pi*x[i]))*cos(2*pi*x[i+1])", "drift=1 - 2*x[i]", "drift=floor(3*x[i])",
        "drift=if(x[i] < 0.4, 2, if(x[i] < 0.6, -1, 1)) + x[i]*(1 - x[i])*m", "sigma=1 + abs(sin(pi*(x[i] - 0.3)))"}) {
    for (const char* domain : {"torus", "box"})
      EXPECT_FALSE(flux_still_jumps_with({std::string("problem.") + key, std::string("problem.domain=") + domain}))
          << key << domain;
  }
  for (const char* key : {"drift=sign(sin(2*pi*x[i]))*m", "drift=sign(sin(2*pi*x[1]))*sign(sin(2*pi*x[2]))",
                          "drift=sign(sin(2*pi*(x[1] + x[2])))", "sigma=if(x[i] < 0.3, 1, 2)"})
    EXPECT_TRUE(flux_still_jumps_with({std::string("problem.") + key})) << key;
}

}  // namespace
}  // namespace ergomf::testing
