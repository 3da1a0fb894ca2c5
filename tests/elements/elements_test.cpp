#include <gtest/gtest.h>

#include <cmath>

#include "elements/starts.hpp"
#include "elements/system.hpp"
#include "problem/wider_reader.hpp"
#include "support/host_random.hpp"

namespace ergomf::elements {
namespace {

Equations equations_of(const std::string& keys) {
  return Equations(read_wider_model(Document::parse("[problem]\nkind = \"control\"\n" + keys, "model")));
}

Vector random_vector(Index size, HostRandom& random) {
  return Vector::NullaryExpr(size, [&] { return random.uniform(-1, 1); });
}

TEST(ElementLine, DifferentiatesAndIntegratesItsPolynomialsExactly) {
  HostRandom random(1);
  for (Index degree = 3; degree <= 8; ++degree) {
    const Line line({0, random.uniform(0.1, 0.4), random.uniform(0.5, 0.9), 1}, false, degree);
    const auto n = static_cast<double>(degree);
    const Vector power = line.nodes.array().pow(n);
    const Vector slope = n * line.nodes.array().pow(n - 1);
    Vector bend = n * (n - 1) * line.nodes.array().pow(n - 2);
    bend[line.size() - 1] -= n / line.weights[line.size() - 1];  // The flux through the upper end.
    EXPECT_NEAR(line.weights.dot(power), 1 / (n + 1), 1e-13);
    EXPECT_LT((line.slope * power - slope).norm(), 1e-10);
    EXPECT_LT((line.bend * power - bend).norm(), 1e-7);
    const double place = random.uniform();
    EXPECT_NEAR((line.reading({&place, 1}, Line::Reading::value) * power)[0], std::pow(place, n), 1e-13);
  }
}

TEST(ElementGenerator, HasNoNegativeRateInItsMonotoneRows) {
  const Equations equations = equations_of(R"toml(dimension = 2
    domain = "box"
    covariance = [[0.1, -0.07], [-0.07, 0.05]]
    reflection = [[1, 0.4], [-1, 1]]
    drift = ["9*x[2] - 3", "4 - 7*x[1]"])toml");
  const State state = even_start(equations, 3);
  System system(equations, state);
  ASSERT_TRUE(system.linearise(state));
  const Grid& grid = state.factors[0].grid;
  const Generator generator(grid, Vector::Ones(grid.size()));
  const Matrix coefficients = generator.coefficients(equations, 0, system.factor(0).local(), Columns{2}.velocity(0));
  Matrix rates = generator.matrix(coefficients) + generator.stabiliser(coefficients);
  EXPECT_LT(rates.rowwise().sum().norm(), 1e-9);
  EXPECT_LT((rates.transpose() * system.factor(0).masses()).norm(), 1e-9);
  rates.diagonal().setZero();
  EXPECT_GE(rates.minCoeff(), -1e-10);
}

TEST(ElementSystem, RespondsAsFiniteDifferencesDo) {
  const Equations equations = equations_of(R"toml(dimension = 1
    discount = 0.7
    running_cost = "(1 + m)*a^2/2 + a^4/4"
    potential = "sin(2*pi*x)"
    coupling = "m^2 + s^2"
    moments.s = "a + cos(2*pi*x)")toml");
  State state = even_start(equations, 4);
  // At 0 the multiplier has no size, and the step of the system's own differences is near the rounding.
  state.fields.setConstant(0.3);
  System system(equations, state, {Vector::Zero(state.factors[0].grid.size())});
  const Vector none = Vector::Zero(system.seen(state).size());
  const auto defect_at = [&](State moved, const Vector& change) -> Vector {
    for (Index step = 0; step < 6; ++step) {
      EXPECT_TRUE(system.linearise(moved));
      system.advance(moved, step == 0 ? change : none, system.respond_to_residual());
    }
    state = change.isZero(0) ? moved : state;
    return system.defect();
  };
  defect_at(state, none);
  HostRandom random(2);
  const Vector direction = random_vector(none.size(), random);
  const Vector slope = system.respond(direction).defect;
  const Vector difference = (defect_at(state, 1e-4 * direction) - defect_at(state, -1e-4 * direction)) / 2e-4;
  EXPECT_LT((slope - difference).norm(), 1e-4 * difference.norm());
}

TEST(ElementAlgebra, SolvesAndFindsRepeatedModes) {
  HostRandom random(3);
  const Vector diagonal = (Vector(6) << 2, 2, 0.5, -3, 0.1, 0.2).finished();
  const auto map = [&](const Vector& x) -> Vector { return diagonal.cwiseProduct(x); };
  const Vector weights = random_vector(6, random).array() + 2;
  const Vector right = random_vector(6, random);
  EXPECT_LT((map(gmres(map, right, weights, 1e-12)) - right).norm(), 1e-10);
  const std::vector<Mode> modes = leading_modes(map, weights);
  for (const Index k : {0, 1, 2}) EXPECT_NEAR(modes.at(k).value.real(), diagonal[k], 1e-9);
}

}  // namespace
}  // namespace ergomf::elements
