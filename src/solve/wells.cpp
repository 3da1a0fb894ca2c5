#include "solve/wells.hpp"

#include <algorithm>
#include <cmath>

#include "expression/calculus.hpp"
#include "model/local_descent.hpp"
#include "parallel/shared_archive.hpp"
#include "separable/hartree.hpp"
#include "support/host_random.hpp"
#include "support/matrix.hpp"
#include "survey/effective_potential.hpp"

namespace ergomf {
namespace {

constexpr Index sample_size = 512;

/// The end of a descent from the origin, which breaks no symmetry. One that leads out of the intervals of the whole
/// space has found no well, and their middle is then the better guess.
std::vector<double> central_point(const Model& model) {
  const LocalDescent descent(model.domain, substitute(effective_potential(model), paired(model.z(), model.x())));
  std::vector<double> point, middle;
  for (const Axis& axis : model.domain.axes()) {
    middle.push_back(axis.middle());
    point.push_back(axis.kind == Axis::Kind::space ? std::clamp(0.0, axis.lower, axis.upper) : axis.middle());
  }
  const double value = descent.run(point);
  bool has_left = false;
  for (Index j = 0; j < model.dimension; ++j) {
    const Axis& axis = model.domain[j];
    has_left = has_left || (axis.kind == Axis::Kind::space && !(axis.lower < point[j] && point[j] < axis.upper));
  }
  return has_left && descent.run(middle) < value ? middle : point;
}

/// The means of the fields over points, which lie one after another.
std::vector<double> means_over(const Exprs& fields, const Exprs& inputs, std::span<const double> points) {
  if (fields.empty()) return {};
  const std::vector<double> values = HostFunction(fields, inputs)(points);
  return entries_of(matrix_of(values, length(points) / length(inputs), length(fields)).colwise().mean());
}

/// The mean of ∂(H + G)/∂ log ν over a product state.
double crowding_of(const Model& model, const ProductState& state, const FrozenPopulation& seen) {
  const Index d = model.dimension;
  const LineDesign& lines = state.log_density;
  std::vector<double> points = HostRandom(22).uniforms(sample_size * d, 0, 1);
  lines.from_unit(points);
  std::vector<double> states;
  for (Index i = 0; i < sample_size; ++i) {
    const Vector x = Vector::Map(&points[i * d], d);
    const Vector turned = lines.frame.empty() ? x : Vector(matrix_of(lines.frame, d, d) * x);
    states.insert(states.end(), x.begin(), x.end());
    states.push_back(0);
    for (Index j = 0; j < d; ++j) states.back() += lines.table()(lines.line_of_axis[j], turned[j]).value;
    states.insert(states.end(), seen.moments.begin(), seen.moments.end());
  }
  Exprs inputs = model.x();
  inputs.push_back(model.m());
  append(inputs, model.s());
  const Expr slope = derivative(model.in_log_density(model.coupling), model.m());
  return means_over({model.kind == Kind::control ? slope + derivative(slope, model.m()) : slope}, inputs, states)[0];
}

/// A product stays one under a coupling a·log m, so that stands in for any other in m.
ProductState crowded_product(const Model& model, const FrozenPopulation& seen, std::span<const double> point,
                             bool spread) {
  constexpr Index most_rounds = 8;
  constexpr double settled = 1.3;  // As a ratio.
  constexpr double faint = 1e-3;   // Of the energy of diffusion.
  const double least = faint * model.dynamics.value_scale() * model.diffusion_gap();
  Model still = frozen(model, seen);
  const std::optional<double> exact = derivative(model.in_log_density(model.coupling), model.m()).constant();
  // More crowding thins the density, so the two are bracketed.
  Bounds bracket{least, INFINITY};
  for (double a = exact.value_or(0), round = 0;; ++round) {
    still.coupling = a * log(still.m());
    ProductState state = self_consistent_product(still, point, spread);
    const double made = exact ? a : crowding_of(model, state, seen);
    if (exact || round == most_rounds || !(made > least || a > 0) || std::abs(std::log(made / a)) < std::log(settled))
      return state;
    bracket = made > a ? Bounds{std::max(a, bracket.lower), std::min(made, bracket.upper)}
                       : Bounds{std::max(made, bracket.lower), a};
    a = std::sqrt(bracket.lower * bracket.upper);
  }
}

}  // namespace

Survey survey_wells(const Model& original, double ceiling, const Ranks& ranks) {
  const Archive shared = from_root(ranks, [&](Archive& archive) {
    const Model model = original.copy();
    Survey found = survey_below(ceiling, effective_potential(model), model);
    found.exchange(Exchange::saving(archive), model.dimension);
  });
  Survey survey;
  survey.exchange(Exchange::restoring(shared), original.dimension);
  return survey;
}

ProductStart product_start(const Model& original, std::span<const double> point, std::span<const double> moments,
                           const Ranks& ranks) {
  const Index d = original.dimension;
  ProductStart start;
  const auto exchange = [&](const Exchange& with) {
    start.state.exchange(with, "", d);
    with("moments", start.seen.moments);
    with("prices", start.seen.prices);
  };
  const Archive shared = from_root(ranks, [&](Archive& archive) {
    const Model model = original.copy();
    const std::vector<double> centre = point.empty() ? central_point(model) : std::vector(point.begin(), point.end());
    FrozenPopulation& seen = start.seen;
    seen.log_density = -model.domain.log_volume();
    seen.points = HostRandom(23).uniforms(sample_size * d, 0, 1);
    for (Index i = 0; i < sample_size * d; ++i) {
      const Axis& axis = model.domain[i % d];
      seen.points[i] = point.empty() && axis.kind != Axis::Kind::space ? axis.from_unit(seen.points[i]) : centre[i % d];
    }
    seen.moments = moments.empty() ? means_over(model.moments, model.x(), seen.points)
                                   : std::vector(moments.begin(), moments.end());
    // A planner leans towards given moments only by their prices.
    if (!moments.empty()) seen.prices = prices_of(model, seen, std::vector<double>(sample_size, seen.log_density));
    start.state = crowded_product(model, seen, centre, point.empty());
    exchange(Exchange::saving(archive));
  });
  exchange(Exchange::restoring(shared));
  return start;
}

}  // namespace ergomf
