#include "separable/frame.hpp"

#include <algorithm>
#include <cmath>

#include "expression/calculus.hpp"
#include "expression/linear_change.hpp"
#include "model/features.hpp"
#include "support/host_random.hpp"
#include "support/matrix.hpp"

namespace ergomf {
namespace {

/// In a frame a term may read every axis, so the work on each point grows as the square of their number.
constexpr Index most_axes = 64;
/// Of the curvatures. Time steps then cannot follow the slowest mode, so the start must have it right.
constexpr double stiff_ratio = 1e3;

Index count_joint_terms(const Model& model) {
  const Exprs terms = additive_terms(model.potential + model.dynamics.drift_potential);
  return std::count_if(terms.begin(), terms.end(), [](Expr term) { return indices_in(term, Symbol::x).size() > 1; });
}

RowMatrix curvature(Expr quadratic, const Exprs& x) {
  RowMatrix form(length(x), length(x));
  const Exprs slopes = gradient(quadratic, x);
  for (Index i = 0; i < length(x); ++i) {
    const Exprs bends = gradient(slopes[i], x);
    for (Index j = 0; j < length(x); ++j) form(i, j) = bends[j].constant().value_or(0);
  }
  return form;
}

}  // namespace

std::vector<double> find_frame(const Model& original) {
  const Domain& domain = original.domain;
  if (domain.has(Axis::Kind::torus) || domain.has(Axis::Kind::box) || !original.dynamics.has_gibbs_form() ||
      original.dimension > most_axes || count_joint_terms(original.copy()) == 0)
    return {};
  Model model = original.copy();
  const Exprs x = model.x();
  Exprs terms = additive_terms(model.potential);
  const auto quadratic =
      std::stable_partition(terms.begin(), terms.end(), [](Expr term) { return low_degree(term, Symbol::x) > 2; });
  const RowMatrix springs = curvature(model.graph().sum({quadratic, terms.end()}), x);
  model.potential = model.graph().sum({terms.begin(), quadratic});

  // Symmetric matrices with the same eigenvectors give them to a random combination.
  HostRandom random(15);
  RowMatrix mixture = (springs.norm() > 0 ? 1 / springs.norm() : 0) * springs;
  for (const Expr ridge : find_features(model).ridges) {
    const RowMatrix along = curvature(square(ridge), x);
    if (along.norm() > 0) mixture += random.uniform(0.5, 1.5) / along.norm() * along;
  }
  const auto [weights, common] = eigenpairs(mixture);
  if (std::isfinite(weights[0]) &&
      count_joint_terms(turned(original, entries_of(common))) < count_joint_terms(original.copy()))
    return entries_of(common);
  const auto [stiffnesses, modes] = eigenpairs(springs);
  return stiffnesses[0] > 0 && stiffnesses.maxCoeff() > stiff_ratio * stiffnesses[0] ? entries_of(modes)
                                                                                     : std::vector<double>();
}

Model turned(const Model& original, const std::vector<double>& frame) {
  Model model = original.copy();
  if (frame.empty()) return model;
  const Exprs x = model.x();
  for (Expr* field : {&model.potential, &model.coupling, &model.dynamics.drift_potential})
    *field = in_frame(*field, frame, x);
  for (Expr& moment : model.moments) moment = in_frame(moment, frame, x);
  std::vector<Axis> axes;
  for (Index k = 0; k < model.dimension; ++k) {
    double middle = 0;
    double squared_length = 0;
    for (Index j = 0; j < model.dimension; ++j) {
      middle += frame[k * model.dimension + j] * model.domain[j].middle();
      squared_length += std::pow(frame[k * model.dimension + j] * model.domain[j].length(), 2);
    }
    axes.push_back({Axis::Kind::space, middle - std::sqrt(squared_length) / 2, middle + std::sqrt(squared_length) / 2});
  }
  model.domain = Domain(axes);
  return model;
}

}  // namespace ergomf
