#include "model/frozen.hpp"

#include "expression/calculus.hpp"
#include "expression/separation.hpp"
#include "expression/tape.hpp"
#include "support/statistics.hpp"

namespace ergomf {
namespace {

Substitution held_at(const Exprs& variables, std::span<const double> values) {
  Substitution held;
  for (Index k = 0; k < length(variables); ++k)
    held.emplace_back(variables[k], variables[k].graph->constant(values[k]));
  return held;
}

}  // namespace

std::optional<Model> with_kernel_as_moments(const Model& original, Index most_terms) {
  Model model = original.copy();
  if (model.kernel.is_zero()) return model;
  const std::optional<Separation> parts = separate(model.kernel, Symbol::z, most_terms);
  if (!parts) return std::nullopt;
  for (Index r = 0; r < length(parts->inner); ++r) {
    model.moments.push_back(model.transposed(parts->inner[r]));
    model.coupling = model.coupling + parts->outer[r] * model.s().back();
  }
  model.kernel = model.graph().constant(0);
  return model;
}

std::vector<double> prices_of(const Model& original, const FrozenPopulation& population,
                              std::span<const double> log_nu) {
  if (original.kind == Kind::game) return {};
  const Model model = original.copy();
  Exprs inputs = model.x();
  inputs.push_back(model.m());
  std::vector<double> states;
  for (Index i = 0; i < length(log_nu); ++i) {
    const auto point = population.points.begin() + i * model.dimension;
    states.insert(states.end(), point, point + model.dimension);
    states.push_back(log_nu[i]);
  }
  std::vector<double> prices;
  for (const Expr slope : gradient(model.in_log_density(model.coupling), model.s()))
    prices.push_back(
        mean_of(HostFunction({substitute(slope, held_at(model.s(), population.moments))}, inputs)(states)).value);
  return prices;
}

Model frozen(const Model& original, const FrozenPopulation& population) {
  constexpr Index kernel_points = 16;
  Model model = original.copy();
  const Index d = model.dimension;
  const Expr f = model.in_log_density(model.coupling);
  Exprs terms{model.potential, f};
  if (model.kind == Kind::control) terms.push_back(derivative(f, model.m()));
  for (Index k = 0; k < length(population.prices); ++k) terms.push_back(population.prices[k] * model.moments[k]);
  for (Index k = 0; k < kernel_points && !model.kernel.is_zero(); ++k) {
    const auto other = std::span(population.points).subspan(k * (length(population.points) / d) / kernel_points * d, d);
    terms.push_back(substitute(model.effective_kernel(), held_at(model.z(), other)) / kernel_points);
  }
  Substitution state = held_at(model.s(), population.moments);
  state.emplace_back(model.m(), model.graph().constant(population.log_density));
  model.potential = substitute(model.graph().sum(terms), state);
  model.dynamics.kinetic = substitute(model.in_log_density(model.dynamics.kinetic), state);
  for (Expr& component : model.dynamics.drift) component = substitute(model.in_log_density(component), state);
  model.coupling = model.kernel = model.graph().constant(0);
  model.moments.clear();
  model.moment_names.clear();
  model.observables.clear();
  return model;
}

}  // namespace ergomf
