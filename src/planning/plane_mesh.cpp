#include "planning/plane_mesh.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/mesh_kernels.hpp"
#include "support/error.hpp"

namespace ergomf {
namespace {

using Values = std::vector<double>;

/// A periodic axis needs as many as a function spans.
constexpr Index least_cells = SplineTable::order;

Index cell_in(const Values& edges, double x) {
  return std::upper_bound(edges.begin() + 1, edges.end() - 1, x) - edges.begin() - 1;
}

/// Lowers the wanted widths at some places, until they change by no more than a share of the distance between those.
void grade(const Values& places, Values& widths, double period) {
  constexpr double steepest = 0.35;  // Splines lose their order where neighbouring cells differ much more.
  const Index count = length(places);
  for (const Index step : {1, -1}) {
    for (Index k = 0; k < 2 * count; ++k) {
      const Index from = wrap(step * k, count);
      const Index to = wrap(from + step, count);
      const double distance = std::abs(places[to] - places[from]);
      widths[to] = std::min(widths[to], widths[from] + steepest * (to == from + step ? distance : period - distance));
    }
  }
}

}  // namespace

PlaneMesh::Line PlaneMesh::Line::divided(const Values& parts, bool periodic) const {
  constexpr Index slices = 16;         // Of a cell, on which the wanted width is taken as constant.
  constexpr double least_between = 3;  // Cells between two breaks, so that their points outnumber their functions.
  const double span = edges.back() - edges.front();
  Values ends{edges.front()};
  Values middles;
  Values widths;
  for (Index k = 0; k < cells() * slices; ++k) {
    const double width = edges[k / slices + 1] - edges[k / slices];
    ends.push_back(edges[k / slices + 1] - width * static_cast<double>(slices - 1 - k % slices) / slices);
    middles.push_back((ends[k] + ends[k + 1]) / 2);
    widths.push_back(std::min(width / parts[k / slices], span / least_cells));
  }
  grade(middles, widths, periodic ? span : INFINITY);
  Values counts{0};
  for (Index k = 0; k < length(widths); ++k) counts.push_back(counts[k] + (ends[k + 1] - ends[k]) / widths[k]);

  Line line{{edges.front()}, breaks};
  for (Index first = 0, last = slices; last < length(ends); last += slices) {
    if (last + 1 < length(ends) && !std::binary_search(breaks.begin(), breaks.end(), ends[last])) continue;
    const double share = counts[last] - counts[first];
    const double count = std::ceil(std::max(least_between, share));
    for (Index k = 1; k < static_cast<Index>(count); ++k) {
      const double wanted = counts[first] + share * static_cast<double>(k) / count;
      const Index slice = cell_in(counts, wanted);
      line.edges.push_back(ends[slice] + (wanted - counts[slice]) * widths[slice]);
    }
    line.edges.push_back(ends[last]);
    first = last;
  }
  return line;
}

PlaneMesh::PlaneMesh(const Domain& domain, const std::array<Outline, 2>& outlines, double fineness) {
  constexpr double first_cells = 20;     // Along a side of a square. They follow three or four waves.
  constexpr double cells_per_piece = 2;  // A smooth spline has one coefficient for each cell, and a piece has six.
  const double side = std::exp(domain.log_volume() / 2);
  for (const Index j : {0, 1}) {
    const Axis& axis = domain[j];
    Line line{outlines[j].knots, outlines[j].breaks};
    if (line.edges.empty()) line.edges = {axis.lower, axis.upper};
    const double per_length = first_cells / std::sqrt(side * axis.length());
    Values parts;
    for (Index cell = 0; cell < line.cells(); ++cell)
      parts.push_back(fineness * std::max(cells_per_piece, per_length * (line.edges[cell + 1] - line.edges[cell])));
    lines_[j] = line.divided(parts, axis.is_periodic());
  }
}

MeshDesign PlaneMesh::design(bool flat_walls) const {
  MeshDesign design{{}, flat_walls};
  for (const Index j : {0, 1}) {
    for (const double edge : lines_[j].edges) {
      const bool broken = std::binary_search(lines_[j].breaks.begin(), lines_[j].breaks.end(), edge);
      design.knots[j].insert(design.knots[j].end(), broken ? MeshDesign::most_repeats : 1, edge);
    }
  }
  return design;
}

Quadrature PlaneMesh::quadrature() const {
  constexpr Index nodes_per_cell = 4;  // They integrate a spline exactly.
  return {{lines_[0].edges, lines_[1].edges}, {0, 0}, nodes_per_cell};
}

/// What an axis is to blame for is the part of the residuals that varies along it within a cell.
Values PlaneMesh::errors_along(Index axis, const Residuals& residuals) const {
  const std::span<const double> points = residuals.points;
  const Index count = length(points) / 2;
  Index across = 1;
  while (across < count && points[2 * across + 1] == points[1]) ++across;
  const Index cells = lines_[axis].cells();
  Values errors(cells, 0);
  for (const std::span<const double> values : residuals.equations) {
    std::vector<std::array<double, 3>> moments(cells * (axis == 0 ? count / across : across));
    for (Index i = 0; i < count; ++i) {
      const Index line = axis == 0 ? i / across : i % across;
      auto& [mass, sum, squares] = moments[line * cells + cell_in(lines_[axis].edges, points[2 * i + axis])];
      const double weight = residuals.emphasis[i] * residuals.emphasis[i];
      mass += weight;
      sum += weight * values[i];
      squares += weight * values[i] * values[i];
    }
    for (Index k = 0; k < length(moments); ++k) {
      const auto [mass, sum, squares] = moments[k];
      if (const double error = squares - sum * sum / mass; std::isfinite(error))
        errors[k % cells] += std::max(0.0, error);
    }
  }
  return errors;
}

void PlaneMesh::refine(const Domain& domain, const Residuals& residuals) {
  constexpr double growth = 2;  // A step then costs up to four times as much.
  // A cell's squared error falls with the thirteenth power of its width in the end, but far slower at first.
  constexpr double power = 9;
  constexpr double fewest_parts = 0.75;  // Of a cell. That law holds only near its present width.
  constexpr double most_parts = 4;
  constexpr Index bisections = 30;
  std::array parts{errors_along(0, residuals), errors_along(1, residuals)};
  double largest = 0;
  for (const Values& errors : parts) largest = std::max(largest, *std::max_element(errors.begin(), errors.end()));
  for (Values& each : parts) {
    for (double& part : each) part = largest > 0 ? std::pow(part / largest, 1 / power) : 1;
  }
  const auto scaled = [&](Index j, double factor) {
    Values own = parts[j];
    for (double& part : own) part = std::clamp(factor * part, fewest_parts, most_parts);
    return lines_[j].divided(own, domain[j].is_periodic());
  };
  const double wanted = growth * static_cast<double>(lines_[0].cells() * lines_[1].cells());
  double low = 1;
  double high = most_parts * most_parts;
  for (Index round = 0; round < bisections; ++round) {
    const double middle = std::sqrt(low * high);
    (static_cast<double>(scaled(0, middle).cells() * scaled(1, middle).cells()) < wanted ? low : high) = middle;
  }
  lines_ = {scaled(0, high), scaled(1, high)};
}

void PlaneMesh::widen(const Domain& wider) {
  for (const Index j : {0, 1}) {
    Values& edges = lines_[j].edges;
    if (wider[j].lower == edges.front() && wider[j].upper == edges.back()) continue;
    if (wider[j].lower < edges.front()) edges.insert(edges.begin(), wider[j].lower);
    if (wider[j].upper > edges.back()) edges.push_back(wider[j].upper);
    lines_[j] = lines_[j].divided(Values(lines_[j].cells(), 1), false);
  }
}

void PlaneMesh::exchange(const Exchange& with, const Domain& domain) {
  for (const Index j : {0, 1}) {
    auto& [edges, breaks] = lines_[j];
    with(fmt::format("mesh/edges/{}", j), edges);
    with(fmt::format("mesh/breaks/{}", j), breaks);
    const auto rises = [](const Values& values) {
      return std::adjacent_find(values.begin(), values.end(), [](double a, double b) { return !(a < b); }) ==
             values.end();
    };
    if (length(edges) <= least_cells || !rises(edges) || !rises(breaks) || edges.front() != domain[j].lower ||
        edges.back() != domain[j].upper ||
        !std::includes(edges.begin() + (domain[j].is_periodic() ? 0 : 1), edges.end() - 1, breaks.begin(),
                       breaks.end()))
      fail("the stored mesh is inconsistent");
  }
}

}  // namespace ergomf
