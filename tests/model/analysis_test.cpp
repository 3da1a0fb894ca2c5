// What is read from a model before anything is solved.
#include <cmath>

#include "expression/tape.hpp"
#include "kit/models.hpp"
#include "survey/confinement.hpp"

namespace ergomf::testing {
namespace {

using ::testing::DoubleNear;
using ::testing::Each;

Model model_of(const Words& assignments) { return Problem(document_with(assignments)).model.copy(); }

TEST(Model, HasASeamOnlyWhereWhatActsIsNotPeriodic) {
  EXPECT_FALSE(model_of({"problem.potential=cos(2*pi*x)", "problem.drift_potential=2*x", "exact.p=x"}).has_seam);
  EXPECT_TRUE(model_of({"problem.drift_potential=x^2"}).has_seam);
  EXPECT_TRUE(model_of({"problem.coupling=x*m"}).has_seam);
  EXPECT_FALSE(model_of({"problem.domain=box", "problem.potential=x"}).has_seam);
}

TEST(Features, SumsOfWavesHaveNone) {
  const Model model = model_of({"problem.potential=sin(2*pi*x)^2 + cos(4*pi*x)", "problem.coupling=abs(log(m))"});
  const Features features = find_features(model);
  EXPECT_TRUE(features.gates.empty() && features.switches.empty() && features.ridges.empty());
}

TEST(Features, ASwitchChangesSignAtEachKindOfKink) {
  for (const std::string kink : {"abs(x - 0.3)", "max(x, 0.3)", "min(2*x, 0.6)", "if(x < 0.3, 1, 2)", "sign(x - 0.3)",
                                 "floor(x + 0.7)", "mod(x + 0.7, 1)"}) {
    const Model model = model_of({"problem.domain=box", "problem.potential=" + kink});
    const Features features = find_features(model);
    ASSERT_FALSE(features.switches.empty()) << kink;
    const std::vector<double> sides = HostFunction({features.switches[0]}, model.x())(std::vector{0.299, 0.301});
    EXPECT_LT(sides[0] * sides[1], 0) << kink;
  }
}

TEST(Features, ARidgeIsALinearFormInSeveralCoordinates) {
  const Model model = model_of({"problem.dimension=3", "problem.domain=box",
                                "problem.potential=cos(x[1] - 2*x[3]) + cos(x[2]) + cos(x[1]*x[2])"});
  const Exprs ridges = find_features(model).ridges;
  ASSERT_EQ(ridges.size(), 1);
  EXPECT_EQ(std::abs(HostFunction(ridges, model.x())(std::vector<double>{1, 10, 100})[0]), 199);
}

Words with_a_well(Index d, double depth, double width) {
  return {fmt::format("problem.dimension={}", d),
          fmt::format("problem.potential=-{}*exp(-sum(i, sin(pi*(x[i] - 0.61))^2)/(pi*{})^2)", depth, width)};
}

TEST(Landmarks, HoldAWellThatHasNoSlopeFromAfar) {
  for (const Index d : {1, 12}) {
    const Landmarks landmarks = find_landmarks(model_of(with_a_well(d, 1, 1e-3)));
    ASSERT_GT(landmarks.minima, 0);
    EXPECT_THAT(std::vector(landmarks.points.begin(), landmarks.points.begin() + d), Each(DoubleNear(0.61, 1e-5)));
  }
}

TEST(Confinement, FindsAnOscillatorAtAnyPlaceAndScale) {
  for (const auto& [centre, omega] : {std::pair{0.0, 1.0}, {3000.0, 1.0}, {-0.002, 1e10}, {50.0, 1e-6}}) {
    const Confinement found = find_confinement(
        model_of({"problem.domain=space", fmt::format("problem.potential=({}*(x - {}))^2/2", omega, centre)}));
    // log ν = −ω (x − centre)².
    const double reach = std::sqrt(confinement_depth / omega);
    EXPECT_FALSE(found.open_axis.has_value());
    EXPECT_NEAR(found.centre[0], centre, 1e-3 * reach);
    EXPECT_NEAR(found.domain[0].lower, centre - reach, 0.15 * reach) << omega;
    EXPECT_NEAR(found.domain[0].upper, centre + reach, 0.15 * reach) << omega;
  }
}

TEST(Confinement, ADriftMayHoldTheStateButEachAxisNeedsSomething) {
  EXPECT_NEAR(find_confinement(model_of({"problem.domain=space", "problem.drift=5 - x"})).centre[0], 5, 1e-4);
  for (const char* potential : {"problem.potential=x[1]^2", "problem.potential=x[1]^2 + x[2]"}) {
    EXPECT_THAT(refusal([&] {
                  model_of({"problem.dimension=2", "problem.domain=space", potential});
                }),
                HasSubstr("no stationary density"));
  }
}

Interaction interaction_of(const Words& assignments) { return analyse_interaction(model_of(assignments)); }

TEST(Interaction, MonotoneCouplingsHaveNoFeedback) {
  for (const Words& monotone : std::vector<Words>{{"problem.coupling=m^2"},
                                                  {"problem.coupling=log(m)", "problem.kind=control"},
                                                  {"problem.coupling=max(m - 1.2, 0)"},
                                                  {"problem.kernel=cos(2*pi*(x - y))"},
                                                  {"problem.kernel=sin(2*pi*x) - cos(2*pi*y)"},
                                                  {"problem.coupling=c*cos(2*pi*x)", "problem.moments.c=cos(2*pi*x)"},
                                                  {"problem.hamiltonian=-q/(2*m)", "problem.coupling=m"}}) {
    EXPECT_TRUE(interaction_of(monotone).present) << monotone[0];
    EXPECT_EQ(interaction_of(monotone).feedback, 0) << monotone[0];
  }
  EXPECT_FALSE(interaction_of({"problem.potential=cos(2*pi*x)"}).present);
}

TEST(Interaction, AnyAttractionHasFeedback) {
  for (const Words& attractive :
       std::vector<Words>{{"problem.coupling=-m"},
                          {"problem.coupling=m - 9*tanh(100*(m - 40))"},
                          {"problem.coupling=tanh(m)", "problem.kind=control"},
                          {"problem.kernel=5*cos(2*pi*(x - y)) - 0.1*cos(6*pi*(x - y))"},
                          {"problem.coupling=-c^2", "problem.moments.c=cos(2*pi*x)", "problem.kind=control"},
                          {"problem.drift=c", "problem.moments.c=cos(2*pi*x)"},
                          {"problem.hamiltonian=-q/(2*m^3)"}}) {
    EXPECT_GT(interaction_of(attractive).feedback, 0) << attractive[0];
  }
}

TEST(Interaction, AlgorithmOneNeedsAGibbsDensityAndAPotential) {
  const std::string lagged = "problem.kernel=cos(2*pi*(x - y) - 1)";
  EXPECT_EQ(interaction_of({lagged, "problem.kind=control"}).direct_obstacle, std::nullopt);
  EXPECT_THAT(interaction_of({lagged}).direct_obstacle.value_or(""), HasSubstr("not symmetric"));
  for (const char* general : {"problem.drift=1", "problem.sigma=2 + sin(2*pi*x)", "problem.hamiltonian=-q^2"})
    EXPECT_THAT(interaction_of({general}).direct_obstacle.value_or(""), HasSubstr("no Gibbs measure"));
}

TEST(Scales, FollowTheUnits) {
  const auto in_units = [](const std::string& unit) {
    return measure_scales(model_of({"parameters.E=" + unit, "problem.potential=E*cos(2*pi*x)", "problem.coupling=E*m",
                                    "problem.sigma=sqrt(E)", "problem.control_gain=sqrt(E)"}));
  };
  EXPECT_NEAR(in_units("1e-21").energy * 1e21 / in_units("1").energy, 1, 1e-9);
  EXPECT_NEAR(in_units("1e-21").peclet / in_units("1").peclet, 1, 1e-9);
  EXPECT_FALSE(in_units("1").has_small_noise());
  EXPECT_TRUE(measure_scales(model_of({"problem.sigma=0.01", "problem.drift=1"})).has_small_noise());
}

TEST(Structure, SitesDifferByTheirWallsButNotByAGuessedInterval) {
  const auto is_exchangeable = [](const Words& keys) {
    return analyse_structure(model_of(Words{"problem.dimension=3"} + keys)).exchangeable;
  };
  EXPECT_FALSE(is_exchangeable({"problem.domain=box", "problem.bounds=[[0, 1], [-1, 1], [0, 1]]"}));
  EXPECT_FALSE(is_exchangeable({R"(problem.domain=["torus", "box", "box"])", "problem.period=2"}));
  EXPECT_TRUE(is_exchangeable({"problem.domain=space", "problem.potential=(sum(i, x[i]^2) - 4)^2"}));
}

TEST(Structure, ATermOnASmallRegionSetsItsSiteApart) {
  const std::string alike = "problem.potential=sum(i, cos(2*pi*x[i]))";
  EXPECT_TRUE(analyse_structure(model_of({"problem.dimension=6", alike})).exchangeable);
  for (const char* term : {" + max(0, cos(2*pi*x[3]) - 0.999999)", " + exp(-1e8*sin(pi*(x[3] - 0.3))^2)"}) {
    const Structure structure = analyse_structure(model_of({"problem.dimension=6", alike + term}));
    EXPECT_FALSE(structure.exchangeable) << term;
    EXPECT_NE(structure.site_class[2], structure.site_class[5]) << term;
  }
}

}  // namespace
}  // namespace ergomf::testing
