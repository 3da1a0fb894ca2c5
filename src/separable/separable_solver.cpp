#include "separable/separable_solver.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "model/probe.hpp"
#include "model/scales.hpp"
#include "support/matrix.hpp"
#include "support/statistics.hpp"

namespace ergomf {
namespace {

using Values = std::vector<double>;

/// The change of log ν across a cell of the first mesh, at which the error already falls as the square.
constexpr double first_resolution = 0.15;

double norm(const Values& values) { return vector_of(values).norm(); }

}  // namespace

SeparableSolver::SeparableSolver(const AxisSplit& split, std::span<const double> moments)
    : split_(split), fields_(split.field_count(), 0), responds_first_(!moments.empty()) {
  const Model& model = split.model();
  const Probe probe(model);
  for (Index k = 0; k < length(model.moments); ++k) {
    fields_[k] = mean_of(probe.values({model.moments[k]})).value;
    scales_.push_back(std::max(probe.spread(model.moments[k]), 1e-12 * (1 + std::abs(fields_[k]))));
  }
  for (Index k = length(model.moments); k < length(fields_); ++k)
    scales_.push_back(measure_scales(model).energy / scales_[k - length(model.moments)]);
  std::copy(moments.begin(), moments.end(), fields_.begin());
  if (responds_first_) {
    // The prices that go with those moments, as far as they do not depend on the density.
    const Values constants = split.constants(fields_);
    std::copy(constants.begin() + 1 + length(moments), constants.end(), fields_.begin() + length(moments));
  }

  std::map<std::pair<std::vector<NodeId>, std::array<double, 3>>, Index> known;
  for (Index j = 0; j < model.dimension; ++j) {
    const Exprs line = split.line(j);
    std::vector<NodeId> ids;
    for (const Expr part : line) ids.push_back(part.id);
    const Axis& axis = model.domain[j];
    const bool is_open = axis.kind == Axis::Kind::space;
    const std::array shape{static_cast<double>(axis.kind), is_open ? 0 : axis.lower, is_open ? 0 : axis.upper};
    const auto [entry, is_new] = known.try_emplace({ids, shape}, length(lines_));
    if (is_new) lines_.emplace_back(split.problem(j, line), fields_, first_resolution);
    counts_.resize(lines_.size(), 0);
    ++counts_[line_of_axis_.emplace_back(entry->second)];
  }
}

Values SeparableSolver::defect(const Values& fields) {
  const Values constants = split_.constants(fields);
  Values found(constants.begin() + 1, constants.end());
  for (Index l = 0; l < length(lines_); ++l) {
    lines_[l].solve(fields);
    const Values means = fields.empty() ? Values() : lines_[l].scheme().means();
    for (Index k = 0; k < length(found); ++k) found[k] += counts_[l] * means[1 + k];
  }
  for (Index k = 0; k < length(found); ++k) found[k] = (found[k] - fields[k]) / scales_[k];
  return found;
}

void SeparableSolver::respond() {
  constexpr Index most_responses = 60;
  constexpr double near = 1e-2;  // In the fields' scales. Newton's method then stays with this solution.
  Values before;
  double share = 0.7;
  for (Index k = 0; k < most_responses && (k == 0 || norm(before) > near); ++k) {
    const Values now = defect(fields_);
    if (!std::isfinite(norm(now))) return;
    if (k > 0 && vector_of(now).dot(vector_of(before)) < 0) share /= 2;
    for (Index j = 0; j < length(now); ++j) fields_[j] += share * now[j] * scales_[j];
    before = now;
  }
}

/// Newton's method. The population may answer a field as a step does, so the line search brackets.
void SeparableSolver::equilibrate() {
  constexpr Index most_iterations = 40;
  constexpr Index most_trials = 50;
  const Index n = length(fields_);
  const double warmth = lines_[0].temperature() / lines_[0].energy();
  const double enough = std::max(1e-11, 1e-3 * warmth);
  const double nudge = 1e-4 * std::sqrt(warmth);
  const auto moved = [&](const Values& direction, double share) {
    Values fields = fields_;
    for (Index k = 0; k < n; ++k) fields[k] += share * direction[k] * scales_[k];
    return fields;
  };
  Values now = defect(fields_);
  double radius = 1;
  for (Index iteration = 0; iteration < most_iterations && norm(now) > enough; ++iteration) {
    RowMatrix slopes(n, n);
    for (Index k = 0; k < n; ++k) {
      Values direction(n, 0);
      direction[k] = 1;
      const Values there = defect(moved(direction, nudge));
      for (Index i = 0; i < n; ++i) slopes(i, k) = (now[i] - there[i]) / nudge;
    }
    Values step = entries_of(solve_linear(slopes, vector_of(now)));
    if (!std::isfinite(norm(step)) || escapes()) step = now;
    double short_of = 0;
    double beyond = std::min(1.0, radius / norm(step));
    double share = beyond;
    Values there = defect(moved(step, share));
    for (Index trial = 0; trial < most_trials && !(norm(there) < 0.9 * norm(now)); ++trial) {
      const bool has_passed = !(vector_of(there).dot(vector_of(now)) > 0) || norm(there) > 2 * norm(now);
      if (!has_passed && trial == 0) break;
      (has_passed ? beyond : short_of) = share;
      there = defect(moved(step, share = (short_of + beyond) / 2));
    }
    radius = 2 * std::max(radius / 4, share * norm(step));
    fields_ = moved(step, share);
    now = there;
  }
  field_error_ = norm(now);
}

void SeparableSolver::advance() {
  constexpr Index most_adaptations = 8;
  if (levels() > 0) {
    for (LineSolver& line : lines_) line.halve();
  }
  // The meshes follow the fields, and the fields the meshes.
  for (Index round = 0, before = 0; levels() == 0 && round < most_adaptations; ++round) {
    for (LineSolver& line : lines_) line.adapt();
    if (fields_.empty() || std::exchange(before, cells()) == cells()) break;
    if (responds_first_) respond();
    equilibrate();
  }
  if (levels() == 0) {
    // The level far away would move with the fields.
    for (LineSolver& line : lines_) {
      if (!fields_.empty() || !line.confine()) break;
    }
    for (LineSolver& line : lines_) line.trim();
  }
  equilibrate();
  record();
}

void SeparableSolver::record() {
  double cost = split_.constants(fields_)[0];
  for (Index l = 0; l < length(lines_); ++l) {
    const LineScheme& scheme = lines_[l].scheme();
    cost += counts_[l] * (scheme.cost() - scheme.means()[0] + split_.temperature() * scheme.entropy());
  }
  // A planner's λ exceeds the cost by the mean of G.
  const Index moments = length(split_.model().moments);
  double harm = split_.model().kind == Kind::control ? split_.temperature() : 0;
  for (Index k = moments; k < length(fields_); ++k) harm += fields_[k] * fields_[k - moments];
  costs_.push_back(cost);
  lambdas_.push_back(cost + harm);
}

bool SeparableSolver::is_consistent() const {
  constexpr double most_defect = 1e-3;
  return field_error_ < most_defect && std::isfinite(lambda() + cost()) && !escapes();
}

Index SeparableSolver::cells() const {
  Index count = 0;
  for (const LineSolver& line : lines_) count += length(line.scheme().cells());
  return count;
}

bool SeparableSolver::escapes() const {
  return std::ranges::any_of(lines_, &LineSolver::escapes) ||
         (levels() > 0 && saving_of_escape() > beyond_doubt * mesh_error());
}

double SeparableSolver::saving_of_escape() const {
  double saving = 0;
  for (Index l = 0; l < length(lines_); ++l) saving += counts_[l] * lines_[l].saving_of_escape();
  return saving;
}

double SeparableSolver::extrapolated(const Values& values) {
  return values.size() < 2 ? values.back() : (4 * values.back() - values.end()[-2]) / 3;
}

double SeparableSolver::mesh_error() const {
  constexpr double rounding = 1e-12;
  double energy = 0;
  double error = split_.neglected() + rounding * std::abs(lambda());
  for (Index l = 0; l < length(lines_); ++l) {
    energy += counts_[l] * lines_[l].energy();
    error += counts_[l] * lines_[l].other_error();
  }
  // One change may be small by chance, so the one before has a say.
  const auto change = [&](Index back) {
    const Index level = levels() - 1 - back;
    return level > 0
               ? worst(std::abs(lambdas_[level] - lambdas_[level - 1]), std::abs(costs_[level] - costs_[level - 1]))
               : first_resolution * first_resolution * energy;
  };
  return error + field_error_ * energy + worst(change(0), change(1) / 4);
}

Values SeparableSolver::moments() const { return {fields_.begin(), fields_.begin() + length(split_.model().moments)}; }

ProductState SeparableSolver::state() const {
  ProductState state{{split_.frame(), line_of_axis_}, {split_.frame(), line_of_axis_}};
  for (const LineSolver& line : lines_)
    line.tabulate(split_.model().dynamics.value_scale(), state.value, state.log_density);
  return state;
}

double SeparableSolver::mean_value() const {
  double sum = 0;
  for (Index l = 0; l < length(lines_); ++l)
    sum += counts_[l] * lines_[l].mean_value(split_.model().domain.has(Axis::Kind::space));
  return sum;
}

}  // namespace ergomf
