#include "policy/density_fit.hpp"

#include <algorithm>
#include <cmath>

#include "basis/guard.hpp"
#include "basis/sources.hpp"
#include "basis/sub_expressions.hpp"
#include "expression/calculus.hpp"
#include "policy/galerkin_steps.hpp"

namespace ergomf {
namespace {

using Values = std::vector<double>;

/// The walkers at one time, with the rows of their velocity and then of its divergence.
struct Snapshot {
  Values points, motion;
};

/// The divergence is taken by differences. Axes that lie far apart in the order of the indices are nudged together.
Snapshot take_snapshot(Walkers& walkers) {
  constexpr Index most_nudges = 32;
  // Of an axis. Layers may be in single precision.
  const double nudge = walkers.batch().ansatz.design().networks[0].feature_layers.empty() ? 1e-7 : 1e-4;
  const Domain& domain = walkers.batch().model.domain;
  const Index d = domain.dimension();
  const Index n = walkers.count();
  Snapshot taken{walkers.points(), walkers.batch().gather(walkers.equation().velocity())};
  taken.motion.resize((d + 1) * n, 0);
  for (Index first = 0; first < std::min(d, most_nudges); ++first) {
    Values moved = taken.points;
    for (Index i = 0; i < n * d; ++i) {
      const Axis& axis = domain[i % d];
      if (i % d % most_nudges == first) moved[i] += std::copysign(nudge * axis.length(), axis.middle() - moved[i]);
    }
    walkers.place(moved);
    const Values there = walkers.batch().gather(walkers.equation().velocity());
    for (Index j = first; j < d; j += most_nudges) {
      for (Index i = 0; i < n; ++i)
        taken.motion[d * n + i] +=
            (there[j * n + i] - taken.motion[j * n + i]) / (moved[i * d + j] - taken.points[i * d + j]);
    }
  }
  walkers.place(taken.points);
  return taken;
}

/// At a wall the flux vanishes, so κ ∂w = b − ∂κ there. The lines have the mean of that slope, and the other terms
/// none.
Exprs wall_terms(const Model& model, const LineDesign& lines, const Sample& sample) {
  Exprs terms;
  const Exprs velocity = model.dynamics.velocity();
  const Substitution at_rest = paired(model.costate(), Exprs(model.dimension, model.graph().constant(0)));
  for (Index j = 0; j < model.dimension; ++j) {
    const Axis& axis = model.domain[j];
    const Expr kappa = model.dynamics.diffusion[j];
    const Expr slope = (substitute(velocity[j], at_rest) - derivative(kappa, model.x(j))) / kappa;
    if (axis.kind != Axis::Kind::box || slope.constant() || indices_in(slope, Symbol::x) == std::vector{j}) continue;
    for (const double wall : {axis.lower, axis.upper}) {
      const Expr missing = substitute(slope, {{model.x(j), model.graph().constant(wall)}}) -
                           lines.table()(lines.line_of_axis[j], wall).slope;
      const Expr offset = model.x(j) - wall;
      terms.push_back(offset * square(1 - square(offset / axis.length())) * flat_at_walls(missing, model, sample));
    }
  }
  return terms;
}

/// E = −(Σ ∂_i²(κ_i ν) − div ν v)/ν for ν = exp w. It is concave in ∇w as H is in ∇p, and its velocity is that of the
/// process run backwards.
struct FokkerPlanck {
  FokkerPlanck(const Model& model, Device& device, const NetworkDesign& design, Index count)
      : ansatz(device, {{design}}, Precision::float64),
        equation(model, ansatz),
        motion(equation.batch().table.add_rows(model.dimension + 1)) {
    CollocationBatch& batch = equation.batch();
    const Field w = equation.field();
    Exprs terms{motion.back() - model.dynamics.typical_diffusion * w.second};
    Exprs backwards;
    for (Index j = 0; j < model.dimension; ++j) {
      const Expr x = batch.model.x(j);
      const Expr kappa = batch.model.dynamics.diffusion[j];
      const Expr spreading = derivative(kappa, x);
      terms.push_back((motion[j] - 2 * spreading - kappa * w.slopes[j]) * w.slopes[j] - derivative(spreading, x));
      backwards.push_back(2 * (kappa * w.slopes[j] + spreading) - motion[j]);
    }
    equation.define(batch.graph().sum(terms), backwards, batch.graph().constant(0));
    steps.emplace(equation);
    batch.allocate(count);
  }

  void load(const Snapshot& snapshot) {
    CollocationBatch& batch = equation.batch();
    batch.set_points(snapshot.points);
    for (Index row = 0; row < length(motion); ++row)
      batch.scatter(motion[row], std::span(snapshot.motion).subspan(row * batch.global_count(), batch.global_count()));
    equation.evaluate();
  }

  double spread_with(const Values& parameters) {
    ansatz.assign(parameters);
    equation.evaluate();
    return equation.measure().error;
  }

  Ansatz ansatz;
  LocalEquation equation;
  Exprs motion;
  std::optional<GalerkinSteps> steps;
};

}  // namespace

DensityFit fit_density(Walkers& walkers, const Structure& structure, const LineDesign& lines,
                       FunctionRef<bool()> may_go_on) {
  constexpr Index moves_between_snapshots = 6;
  constexpr Index most_steps = 30;
  constexpr Index patience = 3;
  constexpr double gain = 0.9;
  // Of the rate, and so about the error of log ν: where steps end, and where layers are worth their time.
  constexpr double fine = 3e-3;
  constexpr double rough = 3e-2;
  const Model model = walkers.batch().model.copy();
  const Ansatz& control = walkers.batch().ansatz;
  const Values cold = walkers.points();
  walkers.set_hot(true);
  for (Index move = 0; move < 2 * moves_between_snapshots; ++move) walkers.move();
  const Sample sample(walkers.points(), model.dimension);
  NetworkDesign design = control.design().networks[0];
  design.lines = lines;
  const Exprs walls = wall_terms(model, lines, sample);
  add_fixed_terms(design.dictionary, walls, model.x(), false);
  auto fit = std::make_unique<FokkerPlanck>(model, control.device(), design, walkers.count());

  std::vector<Snapshot> snapshots;
  Index next = 0;
  double rate = 0;
  const auto draw = [&] {
    if (length(snapshots) < 2 * (fit->steps->draws() + 1)) {
      for (Index move = 0; move < moves_between_snapshots; ++move) walkers.move();
      rate = walkers.rate();
      snapshots.push_back(take_snapshot(walkers));
    }
    fit->load(snapshots[next++ % length(snapshots)]);
  };
  // It begins with the lines alone, or with what p has added to its own, which is right for a Gibbs density.
  HostRandom random(17);
  const Values plain = fit->ansatz.initial_parameters(random, 0);
  fit->ansatz.assign(plain);
  draw();
  const double plain_spread = fit->equation.measure().error;
  double spread = fit->spread_with(control.parameters_on_host());
  if (!(spread < plain_spread)) spread = fit->spread_with(plain);

  const auto train = [&] {
    double mark = spread;
    for (Index step = 0, idle = 0; step < most_steps && idle < 2 * patience && spread > fine * rate && may_go_on();
         ++step) {
      const Index averaged = std::max({Index{0}, idle - patience + 1, step + patience + 1 - most_steps});
      const Vector way = fit->steps->linearise(draw, rate).row(0);
      draw();
      spread = fit->steps->take(way, 1 / static_cast<double>(1 + averaged), [](const auto& /*change*/) {}).energy.error;
      const bool has_gained = idle < patience && spread < gain * mark;
      idle = has_gained || !fit->steps->is_at_full_pace() ? 0 : idle + 1;
      if (has_gained) mark = spread;
    }
  };
  train();
  if (design.feature_layers.empty() && spread > rough * rate && may_go_on()) {
    add_layers({model, structure, lines, sample}, 1, design);
    const auto smaller =
        std::exchange(fit, std::make_unique<FokkerPlanck>(model, control.device(), design, walkers.count()));
    fit->ansatz.assign(fit->ansatz.extend(smaller->ansatz, random));
    train();
  }
  // A false peak beyond the last points would hold mass.
  constexpr double reach = 1.1;
  Guard(model.domain, sample, reach).put_into(design.dictionary);
  if (model.domain.has(Axis::Kind::space)) add_fixed_terms(design.dictionary, walls, model.x(), false);
  walkers.set_hot(false);
  walkers.place(cold);
  return {design, fit->ansatz.parameters_on_host(), spread / rate};
}

}  // namespace ergomf
