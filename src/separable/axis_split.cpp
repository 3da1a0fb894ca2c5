#include "separable/axis_split.hpp"

#include <algorithm>
#include <cmath>

#include "expression/calculus.hpp"
#include "expression/enclosure.hpp"
#include "expression/linear_change.hpp"
#include "expression/tape.hpp"
#include "model/scales.hpp"
#include "separable/frame.hpp"
#include "support/limits.hpp"

namespace ergomf {
namespace {

std::vector<Index> axes_of(Expr f) { return axes_read_by(f, limits::dimension); }
Exprs terms_of(Expr f) { return terms_by_axis(f, limits::dimension); }

/// In an order that is the same for equal terms.
Expr sum_of(Exprs terms, Graph& graph) {
  std::sort(terms.begin(), terms.end(), [](Expr a, Expr b) { return a.id < b.id; });
  return graph.sum(terms);
}

}  // namespace

AxisSplit::AxisSplit(const Model& original) : frame_(find_frame(original)), model_(turned(original, frame_)) {
  const Dynamics& dynamics = model_.dynamics;
  const Expr coupling = model_.in_log_density(model_.coupling);
  const std::optional<double> slope =
      low_degree(coupling, Symbol::m) <= 1 ? derivative(coupling, model_.m()).constant() : std::nullopt;
  temperature_ = slope.value_or(0);
  is_separable_ = slope && (temperature_ == 0 || (temperature_ > 0 && dynamics.has_gibbs_form())) &&
                  model_.kernel.is_zero() && !uses(dynamics.hamiltonian(), Symbol::m);
  Exprs costs = terms_of(model_.potential + substitute(coupling, {{model_.m(), model_.graph().constant(0)}}));
  neglect_faint(costs);
  costs_ = sort(costs);
  kinetic_ = sort(terms_of(dynamics.kinetic_in_costate()));
  tilts_ = sort(terms_of(temperature_ / dynamics.typical_diffusion * dynamics.drift_potential));
  for (const Expr moment : model_.moments) moments_.push_back(sort(terms_of(moment)));
  drift_ = dynamics.total_drift();
  for (Index j = 0; j < model_.dimension; ++j) {
    for (const Expr own : {drift_[j], dynamics.diffusion[j]}) {
      const std::vector<Index> axes = axes_of(own);
      is_separable_ = is_separable_ && (axes.empty() || axes == std::vector{j});
    }
  }
}

void AxisSplit::neglect_faint(Exprs& terms) {
  // The meshes tell the levels of two wells apart no better than this share of an axis's energy.
  constexpr double resolved = 1e-8;
  const Scales scales = measure_scales(model_);
  const double faint = resolved * std::min(1.0, scales.energy / static_cast<double>(model_.dimension));
  std::vector<Bounds> everywhere;
  for (const Axis& axis : model_.domain.axes())
    everywhere.push_back(axis.kind == Axis::Kind::space ? Bounds{} : Bounds{axis.lower, axis.upper});
  const Exprs x = model_.x();
  std::erase_if(terms, [&](Expr term) {
    if (axes_of(term).size() < 2) return false;
    const Bounds range = Enclosure(term, x)(everywhere);
    const double size = std::max(-range.lower, range.upper);
    if (!(neglected_ + size <= faint)) return false;
    neglected_ += size;
    return true;
  });
}

AxisSplit::Sorted AxisSplit::sort(const Exprs& terms) {
  Sorted sorted(model_.dimension + 1);
  for (const Expr term : terms) {
    const std::vector<Index> axes = axes_of(term);
    is_separable_ = is_separable_ && axes.size() <= 1;
    for (const Index j : axes) sorted[j].push_back(term);
    if (axes.empty()) sorted.back().push_back(term);
  }
  return sorted;
}

std::vector<double> AxisSplit::constants(std::span<const double> fields) const {
  Graph& graph = model_.graph();
  const Expr cost = graph.sum(costs_.back()) + graph.sum(kinetic_.back());
  Exprs parts{cost};
  for (const Sorted& moment : moments_) parts.push_back(graph.sum(moment.back()));
  if (model_.kind == Kind::control) append(parts, gradient(cost, model_.s()));
  std::vector<double> values(parts.size());
  HostFunction(parts, model_.s()).evaluate(fields.data(), 1, values.data());
  return values;
}

Exprs AxisSplit::line(Index axis, std::span<const double> companions) const {
  Graph& graph = model_.graph();
  const Index d = model_.dimension;
  const Index count = length(companions) / d;
  const Exprs inputs = graph.variables(Symbol::row, 2 + field_count());
  const Exprs s(inputs.begin() + 2, inputs.begin() + 2 + length(moments_));
  // The mean over some companions, with the others' controls at rest.
  const auto along = [&](const Exprs& terms, Range over) {
    Exprs images;
    for (const Expr term : terms) {
      Substitution own = paired(model_.s(), s);
      own.insert(own.end(), {{model_.x(axis), inputs[0]}, {graph.variable(Symbol::costate, axis), inputs[1]}});
      std::vector<Index> others = axes_of(term);
      std::erase(others, axis);
      for (Index k = over.begin; k < over.end && !others.empty(); ++k) {
        Substitution state = own;
        for (const Index j : others) {
          state.insert(state.end(), {{model_.x(j), graph.constant(companions[k * d + j])},
                                     {graph.variable(Symbol::costate, j), graph.constant(0)}});
        }
        images.push_back(substitute(term, state) / static_cast<double>(over.size()));
      }
      if (others.empty()) images.push_back(substitute(term, own));
    }
    return sum_of(images, graph);
  };
  const Range all{0, count};
  const Range first{0, 1};

  // The planner's prices, and the part of a·log ν that is not a discount.
  Expr extra = along(tilts_[axis], all);
  Exprs observables;
  for (Index k = 0; k < length(moments_); ++k) {
    observables.push_back(along(moments_[k][axis], all));
    if (model_.kind == Kind::control) extra = extra + inputs[2 + length(s) + k] * observables.back();
  }
  const Expr potential = along(costs_[axis], all);
  const Expr drift = along(terms_of(drift_[axis]), all);
  const Expr kinetic = along(kinetic_[axis], all);
  if (model_.kind == Kind::control) append(observables, gradient(potential + kinetic - drift * inputs[1], s));

  // One companion shows where the wells and breaks are.
  const Expr b = along(terms_of(drift_[axis]), first);
  const Expr kappa = along({model_.dynamics.diffusion[axis]}, first);
  const Expr guide = along(costs_[axis], first) + along(kinetic_[axis], first) + extra +
                     (square(b) / 2 + kappa * derivative(b, inputs[0])) / model_.dynamics.mobility;
  Exprs parts{potential + extra, drift, along({model_.dynamics.diffusion[axis]}, all), kinetic, guide, extra};
  append(parts, observables);
  return parts;
}

LineProblem AxisSplit::problem(Index axis, const Exprs& line) const {
  return {model_.domain[axis], Formulas(line), model_.dynamics.mobility, temperature_};
}

}  // namespace ergomf
