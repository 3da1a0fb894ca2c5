#include "network/b_splines.hpp"

#include <algorithm>

namespace ergomf {
namespace {

using CellPolynomial = std::array<double, BSplines::order>;

/// The recurrence of Cox and de Boor, on the cell from t[0] to t[1].
std::array<CellPolynomial, BSplines::order> on_cell(const double* t) {
  const double width = t[1] - t[0];
  std::array<CellPolynomial, BSplines::order> splines{};
  splines[0][0] = 1;
  for (Index degree = 1; degree < BSplines::order; ++degree) {
    for (Index a = degree - 1; a >= 0; --a) {
      // A share that rises across its support goes to the next function, and the rest stays.
      const double from = t[a + 1 - degree];
      const double support = t[a + 1] - from;
      const CellPolynomial before = splines[a];
      for (Index power = 0; power <= degree; ++power) {
        const double share = ((t[0] - from) * before[power] + (power > 0 ? width * before[power - 1] : 0)) / support;
        splines[a + 1][power] += share;
        splines[a][power] -= share;
      }
    }
  }
  return splines;
}

}  // namespace

BSplines::BSplines(const NetworkDesign& design, Index axis)
    : periodic(design.domain[axis].is_periodic()), functions(design.mesh.functions(design.domain, axis)) {
  constexpr Index degree = order - 1;
  const std::vector<double>& knots = design.mesh.knots[axis];
  const Index spans = length(knots) - 1;
  std::vector<double> extended;
  for (Index i = -degree; i <= spans + degree; ++i) {
    const double turns = i < 0 ? -1 : i > spans ? 1 : 0;
    extended.push_back(periodic && turns != 0 ? knots[wrap(i, spans)] + turns * (knots.back() - knots.front())
                                              : knots[std::clamp<Index>(i, 0, spans)]);
  }
  edges = {knots.front()};
  for (Index first = 0; first < spans; ++first) {
    if (!(knots[first] < knots[first + 1])) continue;
    edges.push_back(knots[first + 1]);
    firsts.push_back(first);
    const auto splines = on_cell(&extended[first + degree]);
    for (Index k = 0; k < order * order; ++k) polynomials.push_back(splines[k % order][k / order]);
  }
  // An end of the whole space needs a condition too, or the equations would leave a layer free there.
  const Axis::Kind kind = design.domain[axis].kind;
  if (periodic || (kind == Axis::Kind::box && !design.mesh.flat_walls)) return;
  for (const bool upper : {false, true}) {
    const SplineTable::Jets end = table().at(upper ? edges.back() : edges.front());
    const double* zeroed = kind == Axis::Kind::box ? end.slope : end.bend;
    // The outermost function lies within one cell. The others take shares of it, and it is 0 from then on.
    const Index outermost = upper ? degree : 0;
    for (Index power = 0; power < order; ++power) {
      double* row = &polynomials[(end.cell * order + power) * order];
      const double share = row[outermost] / zeroed[outermost];
      for (Index a = 0; a < order; ++a) row[a] = a == outermost ? 0 : row[a] - share * zeroed[a];
    }
  }
}

RowMatrix BSplines::projection(const std::vector<QuadratureNode>& rule) const {
  RowMatrix weighted = RowMatrix::Zero(functions, length(rule));
  RowMatrix values = weighted.transpose();
  for (Index i = 0; i < length(rule); ++i) {
    const SplineTable::Jets here = table().at(rule[i].point);
    for (Index a = 0; a < order; ++a) {
      const Index number = table().function(here.cell, a);
      weighted(number, i) = rule[i].weight * (values(i, number) = here.value[a]);
    }
  }
  RowMatrix mass = weighted * values;
  for (Index k = 0; k < functions; ++k) mass(k, k) = mass(k, k) == 0 ? 1 : mass(k, k);
  return solve_linear(mass, weighted);
}

}  // namespace ergomf
