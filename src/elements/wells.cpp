// Where a factor's populations could live, by the survey of an effective potential.
#include <algorithm>
#include <cmath>
#include <numbers>

#include "elements/adaptation.hpp"
#include "expression/calculus.hpp"
#include "expression/formulas.hpp"
#include "survey/survey.hpp"

namespace ergomf::elements {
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

}  // namespace

std::vector<Well> find_wells(const System& system, const State& state, Index factor) {
  constexpr Index most_wells = 8;  // Of each population, the lowest.
  const WiderModel& model = system.equations().model();
  const Factor& group = system.equations().factors()[factor];
  const FactorSystem& own = system.factor(factor);
  const Index axes = length(group.axes);
  const Index nodes = state.factors[factor].grid.nodes();
  Graph& graph = model.graph();

  // The survey takes a model of the factor's axes alone, and a half-line as the whole line, folded.
  Model frame;
  frame.dimension = axes;
  std::vector<Axis> kinds;
  Substitution fixed{{model.softness(), graph.constant(state.softness)}};
  for (Index j = 0; j < axes; ++j) {
    const Axis& axis = kinds.emplace_back(system.equations().axis(factor, j));
    const Expr u = model.outline.x(j);
    fixed.emplace_back(model.outline.x(group.axes[j]), axis.wall == Axis::Wall::lower ? axis.lower + abs(u - axis.lower)
                                                       : axis.wall == Axis::Wall::upper
                                                           ? axis.upper - abs(u - axis.upper)
                                                           : u);
  }
  frame.domain = Domain(kinds);
  for (Index j = 0; j < state.fields.size(); ++j)
    fixed.emplace_back(model.mean_fields()[j], graph.constant(state.fields[j]));
  for (Index k = 0; k < model.population_count(); ++k) {
    fixed.insert(fixed.end(), {{model.log_density(k), graph.constant(state.factors[factor].log_m.maxCoeff() - 1)},
                               {model.convolution(k, false), graph.constant(0)},
                               {model.convolution(k, true), graph.constant(0)}});
    for (const Index j : group.axes) fixed.emplace_back(model.costate(k)[j], graph.constant(0));
  }

  std::vector<Well> wells;
  const Matrix points = system.equations().points(factor, state.factors[factor].grid);
  for (Index k = 0; k < model.population_count(); ++k) {
    // To stay at x costs H(x, 0), and the work against the drift there. The price of that work is the present
    // control's.
    Exprs drift = group.populations[k].velocity;
    for (Expr& component : drift) component = substitute(component, fixed);
    Exprs parts = Formulas({substitute(group.populations[k].hamiltonian, fixed), graph.dot(drift, drift)})
                      .build(frame.graph(), frame.x());
    Matrix at_rest(2, nodes);
    HostFunction(parts, frame.x()).evaluate(points.data(), nodes, at_rest.data());
    const Vector masses =
        own.masses().segment(k * nodes, nodes).cwiseAbs() / own.masses().segment(k * nodes, nodes).lpNorm<1>();
    const double speed = at_rest.row(1).dot(masses);
    const bool is_controlled =
        std::ranges::any_of(group.populations[k].velocity, [](Expr v) { return uses(v, Symbol::costate); });
    if (!is_controlled && speed == 0) continue;
    const double cost =
        own.local().col(Columns{axes}.integrand(WiderModel::cost_mean)).segment(k * nodes, nodes).dot(masses);
    const Expr potential =
        (is_controlled ? parts[0] : 0 * parts[1]) + (speed > 0 ? own.energy() / speed : 0) * parts[1];
    const double ceiling = (is_controlled ? std::max(cost, at_rest.row(0).dot(masses)) : 0) + own.energy();
    if (potential.constant() || !std::isfinite(ceiling)) continue;
    const HostFunction function({potential}, frame.x());
    std::vector<Survey::Minimum> minima = survey_below(ceiling, potential, frame).minima;
    minima.resize(std::min(length(minima), most_wells));
    for (Survey::Minimum& minimum : minima) {
      if (Survey::is_at_infinity(minimum.point, frame.domain)) continue;
      frame.domain.project(minimum.point);
      Well& well = wells.emplace_back(
          Well{minimum.point, reach_of(function, minimum, (ceiling - minimum.value) / 2, frame.domain)});
      for (Index j = 0; j < axes; ++j) well.centre[j] = (well.centre[j] - kinds[j].lower) / kinds[j].length();
    }
  }
  return wells;
}

}  // namespace ergomf::elements
