#include "survey/population_wells.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "expression/calculus.hpp"
#include "expression/formulas.hpp"
#include "expression/tape.hpp"
#include "survey/survey.hpp"

namespace ergomf {
namespace {

/// Along each axis, the distance over which the function rises by so much on either side.
std::vector<double> reach_of(const HostFunction& f, const Survey::Minimum& minimum, double rise, const Domain& domain) {
  constexpr double shortest = 1e-7;
  constexpr double longest = 1e3;
  std::vector<double> reach;
  for (Index j = 0; j < domain.dimension(); ++j) {
    const auto rises = [&](double offset) {
      std::vector<double> point = minimum.point;
      point[j] = domain[j].project(point[j] + offset * domain[j].length());
      return !(f(point)[0] < minimum.value + rise);
    };
    double& own = reach.emplace_back(shortest);
    while (own < longest && !(rises(own) && rises(-own))) own *= std::numbers::sqrt2;
    if (own >= longest) own = 1;  // Nothing holds the population there along this axis.
  }
  return reach;
}

/// With the costates at 0 and the factor's axes first. A half-line becomes the whole line, folded.
Substitution at_rest(const WiderModel& model, const Factor& factor, const PopulationView& view) {
  Graph& graph = model.graph();
  Substitution fixed{{model.softness(), graph.constant(view.softness)}};
  for (Index j = 0; j < length(factor.axes); ++j) {
    const Axis& axis = model.outline.domain[factor.axes[j]];
    const Expr u = model.outline.x(j);
    fixed.emplace_back(model.outline.x(factor.axes[j]),
                       axis.wall == Axis::Wall::lower   ? axis.lower + abs(u - axis.lower)
                       : axis.wall == Axis::Wall::upper ? axis.upper - abs(u - axis.upper)
                                                        : u);
  }
  for (Index j = 0; j < length(view.fields); ++j)
    fixed.emplace_back(graph.variable(Symbol::moment, j), graph.constant(view.fields[j]));
  for (Index k = 0; k < model.population_count(); ++k) {
    fixed.insert(fixed.end(), {{model.log_density(k), graph.constant(view.log_density)},
                               {model.convolution(k, false), graph.constant(0)},
                               {model.convolution(k, true), graph.constant(0)}});
    for (const Index j : factor.axes)
      fixed.emplace_back(graph.variable(Symbol::costate, k * model.dimension() + j), graph.constant(0));
  }
  return fixed;
}

}  // namespace

std::vector<PopulationWell> find_population_wells(const WiderModel& model, const Factor& factor, Index population,
                                                  const PopulationView& view) {
  constexpr Index most_wells = 8;  // The lowest.
  const Population& own = factor.populations[population];
  Model frame;
  frame.dimension = length(factor.axes);
  std::vector<Axis> axes(factor.axes.size());
  for (Index j = 0; j < frame.dimension; ++j) axes[j] = model.outline.domain[factor.axes[j]];
  frame.domain = Domain(axes);

  // To stay at x costs H(x, 0), and the work against the drift there, at about the present control's price.
  const Substitution fixed = at_rest(model, factor, view);
  Exprs drift = own.velocity;
  for (Expr& component : drift) component = substitute(component, fixed);
  const Exprs parts =
      Formulas({substitute(own.hamiltonian, fixed), model.graph().dot(drift, drift)}).build(frame.graph(), frame.x());
  const std::vector<double> values = HostFunction(parts, frame.x())(view.points);
  double resting_cost = 0;
  double speed = 0;
  for (Index i = 0; i < length(view.weights); ++i) {
    resting_cost += view.weights[i] * values[2 * i];
    speed += view.weights[i] * values[2 * i + 1];
  }
  const bool is_controlled = std::ranges::any_of(own.velocity, [](Expr v) { return uses(v, Symbol::costate); });
  const Expr potential =
      (is_controlled ? parts[0] : frame.graph().constant(0)) + (speed > 0 ? view.energy / speed : 0) * parts[1];
  const double ceiling = (is_controlled ? std::max(view.cost, resting_cost) : 0) + view.energy;
  std::vector<PopulationWell> wells;
  if (potential.constant() || !std::isfinite(ceiling)) return wells;
  const HostFunction function({potential}, frame.x());
  std::vector<Survey::Minimum> minima = survey_below(ceiling, potential, frame).minima;
  minima.resize(std::min(length(minima), most_wells));
  for (Survey::Minimum& minimum : minima) {
    if (Survey::is_at_infinity(minimum.point, frame.domain)) continue;
    frame.domain.project(minimum.point);
    wells.push_back({minimum.point, reach_of(function, minimum, (ceiling - minimum.value) / 2, frame.domain),
                     (is_controlled ? view.cost : view.energy) - minimum.value});
  }
  return wells;
}

}  // namespace ergomf
