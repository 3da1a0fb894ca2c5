#include "planning/plane_mesh.hpp"

#include <numeric>

#include "kit/models.hpp"

namespace ergomf::testing {
namespace {

const Domain strip({{Axis::Kind::torus, 0, 1}, {Axis::Kind::space, -1, 2}});

/// The widths of the cells along an axis.
std::vector<double> widths_of(const PlaneMesh& mesh, Index axis) {
  std::vector<double> widths = mesh.quadrature().knots[axis];
  std::adjacent_difference(widths.begin(), widths.end(), widths.begin());
  return {widths.begin() + 1, widths.end()};
}

TEST(PlaneMesh, RefinesAlongTheAxisAndAtThePlaceWhereTheResidualVaries) {
  PlaneMesh mesh(strip, {}, 1);
  const std::array before{widths_of(mesh, 0), widths_of(mesh, 1)};
  const std::vector<double> points = mesh.quadrature().points(strip).points;
  std::vector<double> residuals;
  for (Index i = 0; i < length(points); i += 2) residuals.push_back(std::exp(-std::pow(points[i + 1] - 0.5, 2) * 20));
  mesh.refine(strip, {points, std::vector<double>(residuals.size(), 1), {residuals}});

  const std::array after{widths_of(mesh, 0), widths_of(mesh, 1)};
  EXPECT_LE(after[0].size(), before[0].size());
  EXPECT_GT(after[1].size(), 3 * before[1].size() / 2);
  EXPECT_LT(after[1][after[1].size() / 2], before[1][0] / 3);
  for (Index k = 1; k < length(after[1]); ++k) EXPECT_LT(std::abs(std::log(after[1][k] / after[1][k - 1])), 0.5);
}

TEST(PlaneMesh, KeepsItsBreaksAsItIsRefinedWidenedAndStored) {
  PlaneMesh mesh(strip, {{{{0, 0.3, 1}, {0, 0.3}}, {{-1, 0.1, 0.11, 2}, {0.1, 0.11}}}}, 1);
  const std::vector<double> points = mesh.quadrature().points(strip).points;
  const std::vector<double> noise = HostRandom(1).uniforms(length(points) / 2, 0, 1);
  mesh.refine(strip, {points, noise, {noise}});
  const Domain wider({strip[0], {Axis::Kind::space, -3, 2}});
  mesh.widen(wider);
  Archive archive;
  mesh.exchange(Exchange::saving(archive), wider);
  PlaneMesh restored;
  restored.exchange(Exchange::restoring(archive), wider);

  const MeshDesign design = restored.design(false);
  EXPECT_EQ(design.knots, mesh.design(false).knots);
  for (const auto& [axis, place] : std::multimap<Index, double>{{0, 0}, {0, 0.3}, {1, 0.1}, {1, 0.11}})
    EXPECT_EQ(std::count(design.knots[axis].begin(), design.knots[axis].end(), place), MeshDesign::most_repeats);
  EXPECT_THAT(refusal([&] { restored.exchange(Exchange::restoring(archive), strip); }), HasSubstr("inconsistent"));
}

}  // namespace
}  // namespace ergomf::testing
