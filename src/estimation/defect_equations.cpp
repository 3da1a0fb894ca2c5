#include "estimation/defect_equations.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "expression/calculus.hpp"

namespace ergomf {
namespace {

/// Of the change in log ν from a node to a face. A larger one means nothing on this grid, and might overflow.
constexpr double steepest = 20;

double bounded_exp(double exponent) { return std::exp(std::clamp(exponent, -steepest, steepest)); }

/// Colours along an axis, which differ among any three neighbours.
std::vector<Index> colours_along(Index nodes, bool periodic) {
  const Index in_fours = periodic ? 4 * (nodes % 3) : 0;
  std::vector<Index> colours(nodes);
  for (Index i = 0; i < nodes; ++i) colours[i] = i < in_fours ? i % 4 : (i - in_fours) % 3;
  return colours;
}

}  // namespace

GridReading::GridReading(const Subject& subject, ResidualEvaluator& evaluator, const Quadrature& rule, double factor)
    : rules(rule.rules(subject.model.domain, factor)),
      shape{{length(rules[0]), length(rules[1])},
            {subject.model.domain[0].is_periodic(), subject.model.domain[1].is_periodic()}},
      leak(shape.size(), 0) {
  const Domain& domain = subject.model.domain;
  PointSet set = rule.points(domain, factor);
  evaluator.batch().set_points(set.points, set.log_density);
  evaluator.read();
  moments = evaluator.moments();
  here = evaluator.pointwise(true);
  points = std::move(set.points);

  struct Wall {
    Index node, axis, outward;
  };
  std::vector<Wall> walls;
  std::vector<double> on_walls;
  for (Index k = 0; k < 4 * shape.size() && subject.ansatz.network_count() == 2; ++k) {
    const Wall wall{k / 4, k / 2 % 2, 2 * (k % 2) - 1};
    if (shape.neighbour(wall.node, wall.axis, wall.outward) >= 0) continue;
    walls.push_back(wall);
    on_walls.insert(on_walls.end(), {points[2 * wall.node], points[2 * wall.node + 1]});
    on_walls[on_walls.size() - 2 + wall.axis] = wall.outward < 0 ? domain[wall.axis].lower : domain[wall.axis].upper;
  }
  if (walls.empty()) return;
  evaluator.batch().set_points(on_walls);
  const ResidualEvaluator::Pointwise there = evaluator.pointwise();
  for (Index k = 0; k < length(walls); ++k) {
    const auto [node, axis, outward] = walls[k];
    leak[node] += static_cast<double>(outward) * there.plane.flux[axis][k] *
                  bounded_exp(there.log_nu[k] - here.log_nu[node]) / rules[axis][shape.place(node, axis)].weight;
  }
}

DefectEquations::DefectEquations(const Subject& subject, const GridReading& reading)
    : reading_(reading),
      model_(subject.model.copy()),
      kernel_(subject.kernel),
      fields_(subject.ansatz.network_count()),
      is_planner_(subject.model.kind == Kind::control),
      scale_(subject.model.dynamics.value_scale()),
      of_x_(tabulate(kernel_.of_x, 2, reading.points)),
      of_y_(tabulate(kernel_.of_y, 2, reading.points)) {
  constexpr double nil = 1e-10;  // Of the largest ν.
  constexpr double softest = 1e-4;
  const Model& model = model_;
  const Expr h = model.in_log_density(model.dynamics.hamiltonian() + model.coupling);
  const Expr local_harm = derivative(h, model.m());
  Exprs outputs{is_planner_ ? h + local_harm : h};
  append(outputs, gradient(-h, model.costate()));
  if (is_planner_) {
    outputs.push_back(local_harm);
    append(outputs, gradient(h, model.s()));
  }
  Exprs inputs = model.x();
  append(inputs, model.costate());
  inputs.push_back(model.m());
  append(inputs, model.s());
  local_.emplace(outputs, inputs);
  outputs_ = length(outputs);

  const ResidualEvaluator::Pointwise& here = reading.here;
  const double top = *std::max_element(here.log_nu.begin(), here.log_nu.end());
  Values states;
  for (Index i = 0; i < reading.shape.size(); ++i) {
    masses_.push_back(std::exp(here.log_weight[i]));
    softness_.push_back(std::max(softest, 1 - nil / (nil + std::exp(here.log_nu[i] - top))));
    states.insert(states.end(), {reading.points[2 * i], reading.points[2 * i + 1], here.plane.costate[0][i],
                                 here.plane.costate[1][i], here.log_nu[i]});
    states.insert(states.end(), reading.moments.begin(), reading.moments.end());
  }
  at_rest_ = (*local_)(states);
  moment_functions_ = HostFunction(model.moments, model.x())(reading.points);
  add_faces(model);
}

void DefectEquations::add_faces(const Model& model) {
  const GridShape& shape = reading_.shape;
  const ResidualEvaluator::Pointwise& here = reading_.here;
  const Values kappa = HostFunction(model.dynamics.diffusion, model.x())(reading_.points);
  for (const Index j : {0, 1}) {
    const Axis& axis = model.domain[j];
    const std::vector<QuadratureNode>& rule = reading_.rules[j];
    const double below = rule.front().point - axis.lower;
    const double above = axis.upper - rule.back().point;
    Values& gaps = gaps_[j] = {axis.is_periodic() ? below + above : 2 * below};
    for (Index k = 1; k < length(rule); ++k) gaps.push_back(rule[k].point - rule[k - 1].point);
    gaps.push_back(axis.is_periodic() ? below + above : 2 * above);

    for (Index from = 0; from < shape.size(); ++from) {
      const Index to = shape.neighbour(from, j, 1);
      if (to < 0) continue;
      const double gap = gaps[shape.place(from, j) + 1];
      const double flux = fields_ == 1 ? 0 : (here.plane.flux[j][from] + here.plane.flux[j][to]) / 2;
      const double rise = bounded_exp((here.log_nu[to] - here.log_nu[from]) / 2);
      // Where a current outruns diffusion across a cell, the scheme is upwind.
      faces_.push_back({from,
                        to,
                        j,
                        gap,
                        flux,
                        std::max((kappa[2 * from + j] + kappa[2 * to + j]) / 2, std::abs(flux) * gap / 2),
                        {rise / rule[shape.place(from, j)].weight, 1 / (rise * rule[shape.place(to, j)].weight)}});
    }
  }
}

DefectEquations::Values DefectEquations::residuals() const {
  Values values;
  for (Index i = 0; i < reading_.shape.size(); ++i) {
    values.push_back(reading_.here.hjb[i] / scale_);
    if (fields_ == 2) values.push_back(reading_.here.plane.divergence[i] - reading_.leak[i]);
  }
  return values;
}

/// Each node is taken four times, with the one-sided slopes of δp into each quadrant.
DefectEquations::LocalChange DefectEquations::change_locally(const Values& z, double log_mass,
                                                             const Values& moment_changes, bool whole) const {
  constexpr Index quadrants = 4;
  constexpr Index nodes_at_once = 256;
  const GridShape& shape = reading_.shape;
  const ResidualEvaluator::Pointwise& here = reading_.here;
  const Index inputs = 5 + length(moment_changes);
  LocalChange found{Values(shape.size() * outputs_, 0), Values(shape.size() * quadrants, 0)};
  Values states(nodes_at_once * quadrants * inputs);
  Values outputs(nodes_at_once * quadrants * outputs_);
  struct Side {
    double slope, share;
  };
  std::vector<std::array<Side, quadrants>> sides(nodes_at_once);
  for (Index first = 0; first < shape.size(); first += nodes_at_once) {
    const Index count = std::min(nodes_at_once, shape.size() - first);
    for (Index k = 0, i = first; k < count; ++k, ++i) {
      for (const Index j : {0, 1}) {
        const double* gaps = &gaps_[j][shape.place(i, j)];
        for (const Index side : {0, 1}) {
          const Index other = shape.neighbour(i, j, 2 * side - 1);
          const double rise = other < 0 ? 0 : scale_ * (z[other * fields_] - z[i * fields_]);
          sides[k][2 * j + side] = {(side == 1 ? rise : -rise) / gaps[side], gaps[side] / (gaps[0] + gaps[1])};
        }
      }
      const double soft = whole ? softness_[i] : 1;
      for (Index q = 0; q < quadrants; ++q) {
        double* state = &states[(k * quadrants + q) * inputs];
        std::copy_n(&reading_.points[2 * i], 2, state);
        state[2] = here.plane.costate[0][i] + soft * sides[k][q % 2].slope;
        state[3] = here.plane.costate[1][i] + soft * sides[k][2 + q / 2].slope;
        state[4] = here.log_nu[i] + soft * (z[(i + 1) * fields_ - 1] - log_mass);
        for (Index s = 0; s < length(moment_changes); ++s)
          state[5 + s] = reading_.moments[s] + soft * moment_changes[s];
      }
    }
    local_->evaluate(states.data(), count * quadrants, outputs.data());
    for (Index k = 0; k < count * quadrants; ++k) {
      const Index i = first + k / quadrants;
      const std::array places{k % 2, 2 + k / 2 % 2};
      const std::array own{sides[k / quadrants][places[0]], sides[k / quadrants][places[1]]};
      const double* before = &at_rest_[i * outputs_];
      double* after = &outputs[k * outputs_];
      for (Index o = 0; o < outputs_; ++o) after[o] = (after[o] - before[o]) / (whole ? softness_[i] : 1);
      for (const Index j : {0, 1}) {
        after[hjb] += before[velocity + j] * own[j].slope;  // `add_transport` takes it off again, by the faces.
        found.velocities[i * quadrants + places[j]] += own[1 - j].share * after[velocity + j];
      }
      for (Index o = 0; o < outputs_; ++o) found.outputs[i * outputs_ + o] += own[0].share * own[1].share * after[o];
    }
  }
  return found;
}

/// The generator is κ Δ + v·∇ = ∇·(ν κ ∇)/ν − (F/ν)·∇, and the new flux is e^δw ν (F/ν + κ ∇δw − δv).
void DefectEquations::add_transport(const Values& z, const Values& velocities, bool whole, Values& equations) const {
  for (const auto& [from, to, axis, gap, flux, diffusion, area] : faces_) {
    const double rise = z[to * fields_] - z[from * fields_];
    equations[from * fields_] -= area[0] * (diffusion / gap - flux / 2) * rise;
    equations[to * fields_] += area[1] * (diffusion / gap + flux / 2) * rise;
    if (fields_ == 1) continue;
    const double soft = whole ? std::min(softness_[from], softness_[to]) : 1;
    const double climb = z[2 * to + 1] - z[2 * from + 1];
    const double added =
        diffusion * climb / gap - (velocities[4 * from + 2 * axis + 1] + velocities[4 * to + 2 * axis]) / 2;
    const double up = std::expm1(std::clamp(soft * climb / 2, -1.0, 1.0));
    const double down = -up / (1 + up);
    equations[2 * from + 1] += area[0] * (up / soft * flux + (1 + up) * added);
    equations[2 * to + 1] -= area[1] * (down / soft * flux + (1 + down) * added);
  }
}

DefectEquations::Values DefectEquations::kernel_field(const Values& excess) const {
  if (kernel_.rank() == 0) return Values(excess.size(), 0);
  const Vector terms = kernel_.right * (of_y_.transpose() * vector_of(excess));
  return entries_of(of_x_ * (kernel_.left.transpose() * terms));
}

DefectEquations::Change DefectEquations::evaluate(const Values& z, bool whole) const {
  const Index n = reading_.shape.size();
  const Index moments = length(reading_.moments);
  // The mass that each cell gains, once the density is normalised again.
  Values excess(n, 0);
  for (Index i = 0; whole && i < n; ++i)
    excess[i] = masses_[i] * std::expm1(std::min(softness_[i] * z[(i + 1) * fields_ - 1], steepest)) / softness_[i];
  const double gained = std::accumulate(excess.begin(), excess.end(), 0.0);
  Values moment_changes(moments, 0);
  for (Index i = 0; i < n; ++i) {
    excess[i] = (excess[i] - gained * masses_[i]) / (1 + gained);
    for (Index s = 0; s < moments; ++s) moment_changes[s] += excess[i] * moment_functions_[i * moments + s];
  }

  const LocalChange local = change_locally(z, std::log1p(gained), moment_changes, whole);
  Change found{Values(z.size(), 0)};
  for (Index i = 0; i < n; ++i) found.equations[i * fields_] = local.outputs[i * outputs_ + hjb] / scale_;
  add_transport(z, local.velocities, whole, found.equations);
  if (!whole) return found;

  const Values field = kernel_field(excess);
  for (Index i = 0; i < n; ++i) {
    found.equations[i * fields_] += field[i] / scale_;
    if (is_planner_) found.externality += (masses_[i] + excess[i] / 2) * field[i];
  }
  for (Index o = harm; o < outputs_; ++o) {
    double before = 0;
    double rise = 0;
    for (Index i = 0; i < n; ++i) {
      before += masses_[i] * at_rest_[i * outputs_ + o];
      rise += excess[i] * at_rest_[i * outputs_ + o] + (masses_[i] + excess[i]) * local.outputs[i * outputs_ + o];
    }
    const Index s = o - moment_slopes;
    found.externality += s < 0 ? rise : moment_changes[s] * (before + rise) + reading_.moments[s] * rise;
    for (Index i = 0; s >= 0 && i < n; ++i)
      found.equations[i * fields_] += rise * moment_functions_[i * moments + s] / scale_;
  }
  return found;
}

/// By finite differences, at all the nodes of one colour at once.
StencilMatrix DefectEquations::local_derivative() const {
  constexpr double nudge = 1e-9;
  const GridShape& shape = reading_.shape;
  const std::array colours{colours_along(shape.nodes[0], shape.periodic[0]),
                           colours_along(shape.nodes[1], shape.periodic[1])};
  StencilMatrix matrix(shape, fields_);
  std::vector<std::vector<Index>> coloured(16);
  for (Index i = 0; i < shape.size(); ++i)
    coloured[colours[0][shape.place(i, 0)] + 4 * colours[1][shape.place(i, 1)]].push_back(i);
  for (const std::vector<Index>& nodes : coloured) {
    for (Index unknown = 0; unknown < fields_ && !nodes.empty(); ++unknown) {
      Values z(shape.size() * fields_, 0);
      for (const Index node : nodes) z[node * fields_ + unknown] = nudge;
      const Values response = evaluate(z, false).equations;
      for (const Index node : nodes) {
        for (Index point = 0; point < StencilMatrix::points; ++point) {
          const Index other = matrix.neighbour(node, point);
          for (Index e = 0; other >= 0 && e < fields_; ++e)
            matrix(other, 2 * StencilMatrix::centre - point, e, unknown) = response[other * fields_ + e] / nudge;
        }
      }
    }
  }
  return matrix;
}

}  // namespace ergomf
