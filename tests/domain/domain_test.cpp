#include "domain/domain.hpp"

#include <cmath>

#include "expression/tape.hpp"
#include "kit/program.hpp"
#include "kit/property.hpp"

namespace ergomf::testing {
namespace {

constexpr Axis circle{Axis::Kind::torus, 0, 3};
constexpr Axis box{Axis::Kind::box, -1, 2};
constexpr Axis line{Axis::Kind::space, 28, 32};

TEST(Axis, WrapsReflectsOrLeavesAPoint) {
  EXPECT_EQ(circle.project(-0.5), 2.5);
  EXPECT_EQ(circle.project(7), 1);
  EXPECT_EQ(box.project(2), 2);
  EXPECT_EQ(box.project(2.25), 1.75);
  EXPECT_EQ(box.project(-1.25), -0.75);
  EXPECT_EQ(box.project(5.5), -0.5);
  EXPECT_EQ(line.project(-1e9), -1e9);
}

TEST(Axis, ItsFormulaProjectsAlike) {
  expect_property([] {
    const Axis axis = *rc::gen::element(circle, box, line);
    const double x = *rc::gen::inRange(-2000, 2000) / 100.0 + 0.003;
    Graph graph;
    const Expr variable = graph.variable(Symbol::x);
    const std::vector<double> found = HostFunction({axis.project(variable)}, {variable})(std::vector{x});
    RC_ASSERT(std::abs(found[0] - axis.project(x)) < 1e-12);
  });
}

TEST(Axis, ItsFeaturesMeetTheBoundaryCondition) {
  for (const auto& [rate, shift] : circle.features())
    EXPECT_NEAR(std::sin(0.4 * rate + shift), std::sin(3.4 * rate + shift), 1e-14);
  for (const auto& [rate, shift] : box.features()) {
    EXPECT_GT(rate, 0);
    for (const double wall : {box.lower, box.upper}) EXPECT_NEAR(std::cos(rate * wall + shift), 0, 1e-14);
  }
}

TEST(Domain, OnlyAWallKeepsAPointOut) {
  const Domain domain({circle, box, line});
  EXPECT_EQ(domain.find_outside(std::vector<double>{-9, 2, -9, 9, std::nextafter(-1, -2), 99}), std::nullopt);
  EXPECT_EQ(domain.find_outside(std::vector<double>{0, 0, 30, 0, 2.5, 30}), "x2 = 2.5 lies outside the box [-1, 2]");
  EXPECT_NE(domain.find_outside(std::vector<double>{0, NAN, 30}), std::nullopt);
}

TEST(Domain, KnowsItsSizeAndItsLongestWave) {
  EXPECT_DOUBLE_EQ(Domain({circle, box, line}).log_volume(), std::log(36));
  EXPECT_DOUBLE_EQ(Domain::torus(10'000, 10).log_volume(), 10'000 * std::log(10));
  EXPECT_DOUBLE_EQ(Domain({circle, box}).least_wavenumber(), M_PI / 3);
  EXPECT_EQ(Domain({circle, circle, line}).describe(), "x1 to x2 on a circle of length 3; x3 on the whole line");
}

TEST(Domain, StoresTheIntervalsOfTheWholeSpace) {
  Domain saved({box, line});
  Archive archive;
  saved.exchange(Exchange::saving(archive));
  Domain restored({box, {Axis::Kind::space, 0, 1}});
  restored.exchange(Exchange::restoring(archive));
  EXPECT_TRUE(restored == saved);
  archive.put("domain/upper", std::vector<double>{2, 27});
  EXPECT_THAT(refusal([&] { restored.exchange(Exchange::restoring(archive)); }), HasSubstr("inconsistent"));
}

}  // namespace
}  // namespace ergomf::testing
