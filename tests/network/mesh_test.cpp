#include "ansatz/collocation_batch.hpp"
#include "device/cpu/cpu_device.hpp"
#include "kit/models.hpp"
#include "network/b_splines.hpp"
#include "network/family.hpp"

namespace ergomf::testing {
namespace {

/// From its definition, for the knots from t[0] on.
double plain_spline(const double* t, Index degree, double x) {
  if (degree == 0) return t[0] <= x && x < t[1] ? 1 : 0;
  const auto share = [](double above, double below) { return below == 0 ? 0 : above / below; };
  return share(x - t[0], t[degree] - t[0]) * plain_spline(t, degree - 1, x) +
         share(t[degree + 1] - x, t[degree + 1] - t[1]) * plain_spline(t + 1, degree - 1, x);
}

NetworkDesign mesh_with(const std::vector<double>& knots, Axis::Kind kind) {
  NetworkDesign design{Domain({{kind, knots.front(), knots.back()}, {kind, knots.front(), knots.back()}})};
  design.family = network_families()[0];
  design.mesh.knots = {knots, knots};
  return design;
}

const std::vector<double> uneven_knots{0, 0.1, 0.25, 0.3, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.7, 1.1, 1.5, 2};

TEST(BSplines, AreThoseOfTheDefinition) {
  const Index spans = length(uneven_knots) - 1;
  for (const Axis::Kind kind : {Axis::Kind::box, Axis::Kind::torus}) {
    const BSplines splines(mesh_with(uneven_knots, kind), 0);
    std::vector<double> extended;
    for (Index i = -7; i <= spans + 7; ++i) {
      extended.push_back(splines.periodic ? uneven_knots[wrap(i, spans)] + 2 * std::floor(static_cast<double>(i) / 13)
                                          : uneven_knots[std::clamp<Index>(i, 0, spans)]);
    }
    for (const double x : HostRandom(1).uniforms(50, 0, 2)) {
      std::vector<double> wanted(splines.functions, 0);
      std::vector<double> found = wanted;
      for (Index k = 0; k < spans + 7; ++k) wanted[k % splines.functions] += plain_spline(&extended[k], 7, x);
      const SplineTable::Jets here = splines.table().at(x);
      for (Index a = 0; a < BSplines::order; ++a) found[splines.table().function(here.cell, a)] = here.value[a];
      EXPECT_THAT(found, ::testing::Pointwise(::testing::DoubleNear(1e-13), wanted)) << x;
    }
  }
}

TEST(BSplines, FitAPolynomialWithAJumpInItsCurvatureExactly) {
  const auto function = [](double x) { return std::pow(x, 7) - (x - 0.5) * std::abs(x - 0.5); };
  const NetworkDesign design = mesh_with(uneven_knots, Axis::Kind::box);
  const BSplines splines(design, 0);
  const std::vector<QuadratureNode> rule =
      Quadrature{{splines.edges, splines.edges}, {0, 0}, 4}.rules(design.domain, 1)[0];
  RowMatrix values(length(rule), 1);
  for (Index i = 0; i < length(rule); ++i) values(i, 0) = function(rule[i].point);
  const RowMatrix coefficients = splines.projection(rule) * values;
  for (const double x : HostRandom(2).uniforms(20, 0, 2)) {
    const SplineTable::Jets here = splines.table().at(x);
    double sum = 0;
    for (Index a = 0; a < BSplines::order; ++a)
      sum += here.value[a] * coefficients(splines.table().function(here.cell, a), 0);
    EXPECT_NEAR(sum, function(x), 1e-7);
  }
}

TEST(StoredMesh, IsRefusedWhereItsKnotsAreNotAMesh) {
  const auto restored = [](const std::vector<double>& knots) {
    NetworkDesign design = mesh_with(uneven_knots, Axis::Kind::box);
    design.mesh.knots[1] = knots;
    Archive archive;
    design.exchange(Exchange::saving(archive), "");
    return refusal([&] { design.exchange(Exchange::restoring(archive), ""); });
  };
  EXPECT_EQ(restored(uneven_knots), "(accepted)");
  EXPECT_THAT(restored({0, 1, 2}), HasSubstr("inconsistent"));
  for (const auto& [place, value] : std::map<Index, double>{{0, -1}, {1, 0}, {2, NAN}, {3, 0.5}, {11, 0.6}, {12, 2}}) {
    std::vector<double> knots = uneven_knots;
    knots[place] = value;
    EXPECT_THAT(restored(knots), HasSubstr("inconsistent")) << place;
  }
}

}  // namespace
}  // namespace ergomf::testing
