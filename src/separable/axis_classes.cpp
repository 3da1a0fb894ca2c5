#include "separable/axis_classes.hpp"

#include <algorithm>
#include <cmath>

#include "expression/calculus.hpp"
#include "expression/tape.hpp"

namespace ergomf {

std::vector<Index> classify_axes(const Model& original) {
  constexpr double rounding = 1e-9;
  const Model model = original.copy();
  const Index d = model.dimension;
  const Exprs x = model.x();
  const Exprs drift = model.dynamics.total_drift();
  // K is probed by the same coordinates, as its costate.
  const Expr kinetic = substitute(model.dynamics.kinetic_in_costate(), paired(model.costate(), x));
  Exprs marks;
  for (const Expr f : {model.potential, kinetic}) {
    const Exprs slopes = gradient(f, x);
    append(marks, slopes);
    for (Index j = 0; j < d; ++j) marks.push_back(derivative(slopes[j], x[j]));
  }
  append(marks, drift);
  for (Index j = 0; j < d; ++j) marks.push_back(derivative(drift[j], x[j]));
  append(marks, model.dynamics.diffusion);
  std::vector<double> points;
  for (const double place : {0.3719, 0.4873, 0.6131}) points.insert(points.end(), d, model.domain[0].from_unit(place));
  const std::vector<double> values = HostFunction(marks, x)(points);

  std::vector<double> sizes(length(values) / d, 0);
  for (Index i = 0; i < length(values); ++i) sizes[i / d] = std::max(sizes[i / d], std::abs(values[i]));
  const double least_size = 1e-3 * *std::max_element(sizes.begin(), sizes.end());  // A slope may be 0 but for rounding.
  const auto are_alike = [&](Index a, Index b) {
    const Axis& first = model.domain[a];
    if (first.kind != model.domain[b].kind || (first.kind != Axis::Kind::space && first != model.domain[b]))
      return false;
    for (Index k = 0; k < length(sizes); ++k) {
      if (!(std::abs(values[k * d + a] - values[k * d + b]) <= rounding * (sizes[k] + least_size))) return false;
    }
    return true;
  };
  std::vector<Index> firsts, classes;
  for (Index j = 0; j < d; ++j) {
    classes.push_back(std::find_if(firsts.begin(), firsts.end(), [&](Index first) { return are_alike(first, j); }) -
                      firsts.begin());
    if (classes.back() == length(firsts)) firsts.push_back(j);
  }
  return classes;
}

}  // namespace ergomf
