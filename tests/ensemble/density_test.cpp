#include "ensemble/density.hpp"

#include "expression/tape.hpp"
#include "kit/models.hpp"
#include "problem/wider_reader.hpp"

namespace ergomf::testing {
namespace {

TEST(ReferenceLaw, HasMassOneAndDrawsFromItsDensityOnEveryKindOfAxis) {
  constexpr Index cells = 20'000;
  for (const Axis& axis :
       {Axis{Axis::Kind::torus, 0, 2}, Axis{Axis::Kind::box, -1, 3}, Axis{Axis::Kind::space, -9, 9},
        Axis{Axis::Kind::space, 1, 19, Axis::Wall::lower}, Axis{Axis::Kind::space, -16, 2, Axis::Wall::upper}}) {
    HostRandom random(2);
    const ensemble::ReferenceLaw law(
        Domain({axis}), RowMatrix::NullaryExpr(500, 1, [&] { return axis.project(1.5 + 0.4 * random.normal()); }));
    Graph graph;
    const Exprs x = graph.variables(Symbol::x, 1);
    const HostFunction log_density({law.log_density(x)}, x);
    double mass = 0;
    for (Index k = 0; k < cells; ++k)
      mass += std::exp(log_density(std::vector{axis.from_unit((static_cast<double>(k) + 0.5) / cells)})[0]) *
              axis.length() / cells;
    EXPECT_NEAR(mass, 1, 1e-4);

    // A draw takes the normal law to this one, so the densities differ by its slope.
    const auto [point, there] = law.draw(x);
    const std::vector<double> drawn = HostFunction({point[0], there, derivative(point[0], x[0])}, x)(std::vector{0.7});
    EXPECT_NEAR(log_density(std::vector{drawn[0]})[0], drawn[1], 1e-9);
    EXPECT_NEAR(std::exp(drawn[1]) * std::abs(drawn[2]), 0.3122539334, 1e-9);
  }
}

TEST(Density, HasTheFokkerPlanckResidualThatDifferencesGive) {
  constexpr double h = 1e-3;
  const WiderModel model = ensemble::with_normalisers(read_wider_model(document_with(
      {"problem.dimension=2", "problem.domain=space", "problem.populations=2", "problem.switching=[[0, 0.7], [1.3, 0]]",
       "problem.covariance=if(i == j, 1 + sin(x[i])/3, cos(x[1] + x[2])/4)", "problem.drift=-pop*x[i+1]",
       "problem.running_cost=(1 + m[1] + m[2])*sum(i, a[i]^2)/2", "problem.potential=sum(i, x[i]^2)"})));
  Graph& graph = model.graph();
  HostRandom random(3);
  ensemble::Matrix states = ensemble::Matrix::NullaryExpr(200, 3, [&] { return random.normal(); });
  ensemble::BasisDesign design{.products = ensemble::first_products(model)};
  design.centre_on(model, states);
  ensemble::Process process(model, design, {graph.constant(0)});
  const auto constants = [&](Index count) {
    Exprs all(count);
    for (Expr& own : all) own = graph.constant(0.2 * random.normal());
    return all;
  };
  const Index size = length(process.basis());
  const ensemble::Density density(model, design, process, constants(size + 1), constants(1), {});
  process.set_control(constants(size), constants(1), graph.constant(1), density.logarithms());

  const auto at = [&](Expr f, const Vector& point) { return HostFunction({f}, model.outline.x())(span_of(point))[0]; };
  const Expr nu = exp(density.logarithms()[0]);
  const Vector point = Eigen::Vector2d(0.3, -0.8);
  double gain = at(1.3 * exp(density.logarithms()[1]) - 0.7 * nu, point);
  for (Index i = 0; i < 2; ++i) {
    for (const double a : {-1, 1}) {
      const Vector near = point + a * h * Vector::Unit(2, i);
      gain -= a * at(process.velocity()[i] * nu, near) / (2 * h);
      for (Index j = 0; j < 2; ++j) {
        for (const double b : {-1, 1})
          gain += a * b * at(process.covariance(i, j) * nu, near + b * h * Vector::Unit(2, j)) / (8 * h * h);
      }
    }
  }
  EXPECT_GT(std::abs(gain), 0.01);
  EXPECT_NEAR(at(density.residual() * nu, point), -gain, 1e-5);
}

}  // namespace
}  // namespace ergomf::testing
