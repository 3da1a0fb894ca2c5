#include "model/canonical.hpp"

#include <algorithm>
#include <cmath>

#include "expression/calculus.hpp"
#include "expression/linear_change.hpp"
#include "model/antiderivative.hpp"
#include "model/probe.hpp"
#include "model/smoothness.hpp"

namespace ergomf {
namespace {

bool reads_population(Expr f) { return uses(f, Symbol::m) || uses(f, Symbol::moment); }

/// The c for which −c is every second derivative of K along an axis, and 0 is every mixed one.
std::optional<double> uniform_mobility(Expr kinetic, const Exprs& y) {
  if (low_degree(kinetic, Symbol::costate) > 2) return std::nullopt;
  const Exprs slopes = gradient(kinetic, y);
  const std::optional<double> bend = derivative(slopes[0], y[0]).constant();
  for (Index i = 0; bend && i < length(y); ++i) {
    if (derivative(slopes[i], y[i]).constant() != bend || indices_in(slopes[i], Symbol::costate).size() > 1)
      return std::nullopt;
  }
  return bend && *bend < 0 ? std::optional(-*bend) : std::nullopt;
}

void sort_kinetic(Model& model) {
  Dynamics& dynamics = model.dynamics;
  Graph& graph = model.graph();
  const Exprs y = model.costate();
  const Expr whole = dynamics.kinetic_in_costate();
  // Terms that are at most linear in y.
  Exprs affine;
  if (const std::optional<double> mobility = uniform_mobility(whole, y)) {
    affine = {whole};
    dynamics.set_gain(std::sqrt(*mobility));
  } else {
    Exprs curved;
    for (const Expr term : additive_terms(dynamics.kinetic))
      (uses(term, Symbol::q) || low_degree(term, Symbol::costate) > 1 ? curved : affine).push_back(term);
    if (!affine.empty()) dynamics.kinetic = graph.sum(curved);
  }
  const Substitution at_rest = paired(y, Exprs(y.size(), graph.constant(0)));
  const Exprs slopes = gradient(graph.sum(affine), y);
  for (Index i = 0; i < model.dimension; ++i) dynamics.drift[i] = dynamics.drift[i] - substitute(slopes[i], at_rest);
  model.coupling = model.coupling + substitute(graph.sum(affine), at_rest);
}

void sort_coupling(Model& model) {
  Exprs terms = additive_terms(model.coupling);
  const auto plain = std::stable_partition(terms.begin(), terms.end(), reads_population);
  if (plain == terms.end()) return;
  model.potential = model.potential + model.graph().sum({plain, terms.end()});
  model.coupling = model.graph().sum({terms.begin(), plain});
}

void sort_drift(Model& model) {
  Exprs& drift = model.dynamics.drift;
  const Expr zero = model.graph().constant(0);
  if (std::count(drift.begin(), drift.end(), zero) == model.dimension) return;
  if (std::any_of(drift.begin(), drift.end(), reads_population)) return;
  const std::optional<Expr> potential = antiderivative(drift, model);
  if (!potential || !Probe(model).is_periodic({*potential})) return;
  // Where the drift jumps, the antiderivatives of its smooth pieces need not meet.
  for (const NodeId id : model.graph().reachable({&*potential, 1})) {
    const Node node = model.graph()[id];
    if ((node.op == Op::if_positive || node.op == Op::floor) && !is_smooth({&model.graph(), id}, model)) return;
  }
  model.dynamics.drift_potential = model.dynamics.drift_potential + *potential;
  drift.assign(drift.size(), zero);
}

}  // namespace

void make_canonical(Model& model) {
  if (!model.dynamics.gain) sort_kinetic(model);
  sort_coupling(model);
  sort_drift(model);
}

}  // namespace ergomf
