#include "basis/sources.hpp"

#include <numeric>
#include <set>

#include "expression/calculus.hpp"

namespace ergomf {
namespace {

std::array<Expr, 2> embedding(Expr x, const Axis& axis, const Estimate& scale) {
  if (axis.is_periodic()) return {cos(axis.wavenumber() * x), sin(axis.wavenumber() * x)};
  if (axis.kind == Axis::Kind::space) {
    const Expr z = (x - scale.value) / scale.error;
    return {z, sqrt(1 + square(z)) - 1};
  }
  // Unlike cosines, these leave p a third derivative at the walls.
  const Expr u = (x - axis.lower) / axis.length();
  return {1 - square(u) * (6 - 4 * u), 32 * square(u * (1 - u)) - 1};
}

}  // namespace

BasisSources::BasisSources(const Model& original, const Structure& found, const LineDesign& lines, Sample points)
    : model(original.copy()),
      structure(found),
      sample(std::move(points)),
      class_of_axis(lines.line_of_axis),
      class_count(lines.lines()),
      neighbours(model.dimension) {
  std::vector<Exprs> alike(class_count);
  for (Index j = 0; j < model.dimension; ++j) alike[class_of_axis[j]].push_back(model.x(j));
  std::vector<Estimate> scales;
  scales.reserve(alike.size());
  for (const Exprs& coordinates : alike) scales.push_back(sample.scale(coordinates));
  for (Index j = 0; j < model.dimension; ++j)
    embeddings.push_back(embedding(model.x(j), model.domain[j], scales[class_of_axis[j]]));
  features = find_feature_classes(model, class_of_axis, sample);

  std::vector<std::set<Index>> joined(model.dimension);
  const auto join = [&](const std::vector<Index>& axes) {
    constexpr Index most_axes = 64;  // A term that reads more says nothing of which are near.
    for (Index k = 0; k < length(axes) && length(axes) <= most_axes; ++k)
      joined[axes[k]].insert(axes.begin(), axes.end());
  };
  for (const Expr term : additive_terms(model.potential + model.dynamics.drift_potential))
    join(indices_in(term, Symbol::x));
  for (Index j = 0; j < model.dimension; ++j) {
    for (const Expr own : {model.dynamics.drift[j], model.dynamics.diffusion[j]}) {
      for (const Index other : indices_in(own, Symbol::x)) join({j, other});
    }
  }
  for (Index j = 0; j < model.dimension; ++j) {
    joined[j].erase(j);
    neighbours[j].assign(joined[j].begin(), joined[j].end());
  }
}

}  // namespace ergomf
