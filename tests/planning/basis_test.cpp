// Splines, products and Fourier modes.
#include <cmath>

#include "expression/calculus.hpp"
#include "expression/tape.hpp"
#include "kit/models.hpp"
#include "planning/product_basis.hpp"
#include "planning/spline.hpp"
#include "support/statistics.hpp"

namespace ergomf::testing {
namespace {

using ::testing::DoubleNear;
using ::testing::Each;
using ::testing::ElementsAre;
using ::testing::Pointwise;

class Basis : public ::testing::Test {
 protected:
  void SetUp() override {
    for (const double knot : {0.5, 0.6, -0.9, 0.601}) spline.split(knot);
  }

  std::vector<double> at(double place, Exprs functions, int derivatives = 0) const {
    for (Expr& f : functions) {
      for (int n = 0; n < derivatives; ++n) f = derivative(f, x);
    }
    return HostFunction(functions, {x})(std::vector{place});
  }

  Exprs along(const Axis& axis) const {
    Exprs functions;
    for (Index order = 1; order < 9; ++order) functions.push_back(axis_function(axis, x, order, true));
    return functions;
  }

  Graph graph;
  Expr x = graph.variable(Symbol::x);
  Spline spline{-1, 2};
};

TEST_F(Basis, SplinesHaveAContinuousSlope) {
  const Exprs functions = spline.functions(x, Spline::Ends::free, false);
  for (const double knot : spline.knots()) {
    for (const int derivatives : {0, 1}) {
      for (const double side : {-1e-12, 1e-12})
        EXPECT_THAT(at(knot + side, functions, derivatives),
                    Pointwise(DoubleNear(1e-8), at(knot, functions, derivatives)));
    }
  }
}

TEST_F(Basis, AllMeetTheirBoundaryCondition) {
  for (const Exprs& periodic :
       {spline.functions(x, Spline::Ends::periodic, false), along({Axis::Kind::torus, -1, 2})}) {
    for (const int derivatives : {0, 1})
      EXPECT_THAT(at(-1, periodic, derivatives), Pointwise(DoubleNear(1e-10), at(2, periodic, derivatives)));
  }
  for (const Exprs& walled : {spline.functions(x, Spline::Ends::flat, false), along({Axis::Kind::box, -1, 2})}) {
    for (const double wall : {-1, 2}) EXPECT_THAT(at(wall, walled, 1), Each(DoubleNear(0, 1e-10)));
  }
  EXPECT_THAT(at(50, spline.functions(x, Spline::Ends::free, false), 2), Each(0.0));
}

TEST_F(Basis, PolynomialsLeaveTheirIntervalSmoothlyAndGrowNoFasterThanAQuadratic) {
  const Exprs functions = along({Axis::Kind::space, -1, 2});
  for (const double end : {-1, 2}) {
    for (const int derivatives : {0, 1}) {
      for (const double side : {-1e-10, 1e-10})
        EXPECT_THAT(at(end, functions, derivatives),
                    Pointwise(DoubleNear(1e-7), at(end + side, functions, derivatives)));
    }
    EXPECT_THAT(at(100 * end, functions, 3), Each(0.0));
  }
}

TEST_F(Basis, TheSecondDerivativesOfSplinesAreOrthogonalAndEquallyLarge) {
  const Exprs functions = spline.functions(x, Spline::Ends::flat, false);
  const Index n = length(functions);
  ASSERT_EQ(n, spline.cells() * Spline::order - 1);
  std::vector<double> gram(n * n, 0);
  for (Index cell = 0; cell < spline.cells(); ++cell) {
    const double width = spline.knots()[cell + 1] - spline.knots()[cell];
    for (const auto& [point, weight] : gauss_legendre(Spline::order)) {
      const std::vector<double> bends = at(spline.knots()[cell] + point * width, functions, 2);
      for (Index i = 0; i < n * n; ++i) gram[i] += weight * width * bends[i / n] * bends[i % n];
    }
  }
  for (Index i = 0; i < n * n; ++i) ASSERT_NEAR(gram[i] / gram[0], i / n == i % n ? 1 : 0, 1e-8) << i;
}

TEST_F(Basis, ASplitOrARestartChangesNoFunction) {
  const Exprs before = spline.functions(x, Spline::Ends::periodic, true);
  Archive archive;
  spline.exchange(Exchange::saving(archive), "spline");
  Spline restored(-1, 2);
  restored.exchange(Exchange::restoring(archive), "spline");
  restored.halve(0);
  const Exprs after = restored.functions(x, Spline::Ends::periodic, true);
  ASSERT_GT(after.size(), before.size());
  EXPECT_TRUE(std::equal(before.begin(), before.end(), after.begin()));
}

Spline::Function pointwise(double (*f)(double)) {
  return [f](std::span<const double> places) {
    std::vector<double> values;
    for (const double place : places) values.push_back(f(place));
    return values;
  };
}

TEST(SplineMesh, PutsAKnotOnEachRootAndOnlyOne) {
  Spline spline(0, 6);
  for (int pass = 0; pass < 2; ++pass) spline.split_at_roots(pointwise([](double g) { return std::cos(g); }), 100);
  spline.split(NAN);
  spline.split(7);
  EXPECT_THAT(spline.knots(), ElementsAre(0, DoubleNear(M_PI / 2, 1e-15), DoubleNear(1.5 * M_PI, 1e-15), 6));
}

TEST(SplineMesh, ClosesInOnAMarkedSpikeAndLeavesAPolynomialAlone) {
  Spline spline(0, 1);
  spline.resolve(pointwise([](double g) { return std::pow(g, 5); }), 100, {}, 1e-6, 100);
  EXPECT_EQ(spline.cells(), 1);
  spline.resolve(pointwise([](double g) { return std::exp(-std::pow((g - 0.61) / 1e-5, 2)); }), 100, std::vector{0.61},
                 1e-5, 100);
  const Index cell = spline.cell_of(0.61);
  EXPECT_LT(spline.knots()[cell + 1] - spline.knots()[cell], 3e-5);
  EXPECT_LT(spline.cells(), 40);
}

TEST(SplineMesh, HalvesTheCellsThatHoldTheErrorAndEnoughSamples) {
  Spline spline(0, 3);
  for (const double knot : {1, 2}) spline.split(knot);
  spline.refine(std::vector{0.1, 0.2, 1.1, 1.2, 1.3, 2.5}, std::vector<double>{1, 1, 1e-9, 1e-9, NAN, 1}, 2);
  EXPECT_THAT(spline.knots(), ElementsAre(0, 0.5, 1, 2, 3));
}

TEST(Products, JoinOnlyAxesThatInteract) {
  const Problem problem(
      document_with({"problem.dimension=6", "problem.domain=box", "problem.potential=cos(3*(x[2] - x[5]))"}));
  Index pairs = 0;
  for (const BasisProduct& product :
       smoothest_products(problem.model.domain, analyse_structure(problem.model), false, 60)) {
    if (product.orders.size() == 1) continue;
    ++pairs;
    EXPECT_THAT((std::set{product.orders[0].first, product.orders[1].first}), ElementsAre(1, 4));
  }
  EXPECT_GT(pairs, 0);
}

TEST(Products, EveryLevelHasMoreThanTheLast) {
  for (const Index d : {3, 4, 6}) {
    const Problem problem(document_with(
        {fmt::format("problem.dimension={}", d), "problem.domain=box", "problem.potential=sum(i, i*x[i]*x[i+1])"}));
    const Plan plan(problem, {}, Plan::Methods::collocation);
    Dictionary dictionary(plan, plan.model(), {});
    std::size_t terms = 0;
    for (Index level = 0; level < 4; ++level) {
      const std::size_t before = std::exchange(terms, dictionary.design(Dictionary::Role::value, level).labels.size());
      EXPECT_GT(terms, before) << d << " dimensions, level " << level;
    }
  }
}

TEST(Products, OfSeveralCoordinatesInTheWholeSpaceStayBounded) {
  Graph graph;
  const Expr x = graph.variable(Symbol::x);
  for (Index order = 1; order < 12; ++order) {
    const HostFunction function({bounded_function({Axis::Kind::space, 1, 3}, x, order, false)}, {x});
    EXPECT_THAT(function(std::vector{-1e9, -30.0, 2.1, 7.0, 1e9}), Each(DoubleNear(0, 1.0001))) << order;
  }
}

std::vector<FourierMode> modes_of(const SeriesDesign& series) {
  std::vector<FourierMode> modes(series.waves());
  for (Index mode = 0; mode < series.waves(); ++mode) {
    for (Index k = series.wave_starts[mode]; k < series.wave_starts[mode + 1]; ++k)
      modes[mode].emplace_back(series.coordinates[k], series.multiples[k]);
    modes[mode] = oriented(modes[mode]);
  }
  return modes;
}

TEST(ModeRanking, StartsWithTheModelsOwnModesAndTiesARing) {
  const Problem problem(document_with({"problem.dimension=9", "problem.potential=sum(i, cos(2*pi*(x[i] - x[i+1])))"}));
  const Structure structure = analyse_structure(problem.model);
  ModeRanking ranking(structure);
  const std::vector<FourierMode> first = modes_of(ranking.series(1));
  EXPECT_EQ(std::set(first.begin(), first.end()), structure.waves);
  EXPECT_EQ(first.size(), 9);
  const std::vector<FourierMode> more = modes_of(ranking.series(20));
  EXPECT_TRUE(std::equal(first.begin(), first.end(), more.begin()));
  EXPECT_EQ(std::set(more.begin(), more.end()).size(), more.size());
}

TEST(ModeRanking, ListsNoEmptyModeWhenStrengthsUnderflow) {
  const Problem problem(document_with({"problem.potential=cos(2*pi*x)", "problem.coupling=m"}));
  const Structure structure = analyse_structure(problem.model);
  const std::vector<FourierMode> modes = modes_of(ModeRanking(structure).series(700));
  EXPECT_THAT(modes, Each(::testing::SizeIs(1)));
  EXPECT_EQ(std::set(modes.begin(), modes.end()).size(), 700);
}

}  // namespace
}  // namespace ergomf::testing
