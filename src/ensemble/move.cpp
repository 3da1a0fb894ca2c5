#include "ensemble/move.hpp"

#include <cmath>
#include <numbers>

namespace ergomf::ensemble {
namespace {

/// Σ^½ times the normals, by Cholesky's factor. A pivot of 0 leaves its column out.
Exprs correlated(const Process& process, const Exprs& normals) {
  constexpr double rounding = 1e-12;
  Graph& graph = *normals[0].graph;
  std::vector<std::map<Index, Expr>> rows(normals.size());
  Exprs noise;
  for (Index i = 0; i < length(normals); ++i) {
    Exprs parts;
    for (Index j = 0; j <= i; ++j) {
      Expr rest = process.covariance(i, j);
      for (const auto& [k, entry] : rows[i]) {
        if (rows[j].contains(k)) rest = rest - entry * rows[j].at(k);
      }
      if (j < i && !rows[j].contains(j)) continue;
      const Expr entry = j == i ? if_positive(rest - rounding * process.covariance(i, i), sqrt(max(rest, 0)))
                                : if_positive(rows[j].at(j), rest / rows[j].at(j));
      if (std::abs(entry.constant().value_or(1)) <
              rounding * std::sqrt(process.covariance(i, i).constant().value_or(0)) ||
          entry.is_zero())
        continue;
      rows[i][j] = entry;
      parts.push_back(entry * normals[j]);
    }
    noise.push_back(graph.sum(parts));
  }
  return noise;
}

}  // namespace

Move::Move(const WiderModel& model, const BasisDesign& design, const Process& process,
           const Process::Variables& variables, BatchTable& table, Expr step, Expr fence)
    : model_(model), process_(process), table_(table) {
  constexpr double longest_move = 3;     // In deviations, whatever the control does far out.
  constexpr Index parts_at_corners = 8;  // What is left then comes from holding the velocity.
  const Index d = model.dimension();
  const Domain& domain = model.outline.domain;
  const Index parts = variables.places.empty() ? 1 : parts_at_corners;
  const Expr part = step / static_cast<double>(parts);
  Exprs x = table.x();
  Exprs lower(d, model.graph().constant(0)), upper = lower;
  // A point of the path, unlike the middle of its chord, is as often close to a wall as the process is.
  Exprs middle;
  auto places = variables.places;
  for (Index k = 0; k < parts; ++k) {
    Exprs moves = correlated(process, normals());
    for (Index j = 0; j < d; ++j) {
      const double reach = longest_move * design.spreads[j];
      moves[j] =
          sqrt(part) * moves[j] + min(max(step * process.velocity()[j], -reach), reach) / static_cast<double>(parts);
    }
    const Exprs before = x;
    const auto [from_below, from_above] = reflect(x, moves, part);
    for (Index j = 0; j < d; ++j) lower[j] = lower[j] + from_below[j], upper[j] = upper[j] + from_above[j];
    if (places.empty()) continue;
    if (2 * (k + 1) == parts) middle = x;
    // One part stands for all, and is drawn by its share of the push.
    const Expr lot = uniform();
    for (auto& [corner, place] : places) {
      const auto [j, i] = corner;
      const Expr push = from_below[j] + from_above[j];
      // The noise that led to the wall had moved the other axes too. So the middle of the part is taken there along the
      // column of Σ; straight across, the error would go as the root of the time step.
      const Expr wall = (domain[j].lower * from_below[j] + domain[j].upper * from_above[j]) / max(push, 1e-100);
      const Expr beyond = ((before[j] + x[j]) / 2 - wall) / max(process.covariance(j, j), 1e-100);
      const Expr there = (before[i] + x[i]) / 2 - process.covariance(i, j) * beyond;
      place = k == 0 ? there : place + if_positive(push - lot * (lower[j] + upper[j]), there - place);
    }
  }
  for (const auto& [corner, place] : places) assignments_.push_back({variables.places.at(corner), place});
  for (Index j = 0; j < d; ++j) {
    if (domain[j].kind == Axis::Kind::space) {
      const Expr reach = design.spreads[j] * fence;
      x[j] = x[j] - max(x[j] - design.centres[j] - reach, 0) - min(x[j] - design.centres[j] + reach, 0);
    }
    assignments_.push_back({table.x()[j], domain[j].is_periodic() ? domain[j].project(x[j]) : x[j]});
    if (std::ranges::any_of(domain.axes(), &Axis::has_a_wall))
      assignments_.push_back({variables.middle[j], middle.empty() ? (table.x()[j] + x[j]) / 2 : middle[j]});
    if (!lower[j].is_zero()) assignments_.push_back({variables.lower_pushes[j], lower[j] / step});
    if (!upper[j].is_zero()) assignments_.push_back({variables.upper_pushes[j], upper[j] / step});
  }
  if (!variables.draws.empty())
    std::ranges::copy(assigning(variables.draws, normals()), std::back_inserter(assignments_));
  if (model.switches) assignments_.push_back({variables.population, next_population(step)});
}

Exprs Move::normals() {
  Exprs all;
  while (length(all) < model_.dimension()) {
    const Expr radius = sqrt(-2 * log(uniform()));
    const Expr angle = 2 * std::numbers::pi * uniform();
    all.insert(all.end(), {radius * cos(angle), radius * sin(angle)});
  }
  all.resize(model_.dimension());
  return all;
}

std::pair<Exprs, Exprs> Move::reflect(Exprs& x, const Exprs& moves, Expr step) {
  constexpr Index sweeps = 3;  // Over the walls, each of which may push the state through another.
  const Index d = model_.dimension();
  const Domain& domain = model_.outline.domain;
  Exprs lower(d, model_.graph().constant(0)), upper = lower, logarithms = lower;
  const auto pushed_by_others = [&](Index i) {
    Exprs parts{moves[i]};
    for (Index j = 0; j < d; ++j) {
      if (j != i && !process_.reflection(i, j).is_zero())
        parts.push_back(process_.reflection(i, j) * (lower[j] - upper[j]));
    }
    return model_.graph().sum(parts);
  };
  for (Index k = 0; k < sweeps * d; ++k) {
    const Index j = k % d;
    if (!domain[j].has_a_wall()) continue;
    if (k < d) logarithms[j] = log(uniform());
    // The bridge's least value is (move − swing)/2, and its greatest (move + swing)/2.
    const Expr move = pushed_by_others(j);
    const Expr swing = sqrt(square(move) - 2 * step * process_.covariance(j, j) * logarithms[j]);
    if (domain[j].has_wall(Axis::Wall::lower)) lower[j] = max(domain[j].lower - x[j] - (move - swing) / 2, 0);
    if (domain[j].has_wall(Axis::Wall::upper)) upper[j] = max(x[j] + (move + swing) / 2 - domain[j].upper, 0);
  }
  for (Index j = 0; j < d; ++j) {
    x[j] = x[j] + pushed_by_others(j) + lower[j] - upper[j];
    if (domain[j].has_wall(Axis::Wall::lower)) x[j] = max(x[j], domain[j].lower);
    if (domain[j].has_wall(Axis::Wall::upper)) x[j] = min(x[j], domain[j].upper);
  }
  return {lower, upper};
}

Expr Move::next_population(Expr step) {
  const Expr lot = uniform();
  return process_.blend([&](const Population& own) {
    const auto now = static_cast<double>(&own - model_.populations.data());
    Expr next = model_.graph().constant(now);
    double passed = 0;
    for (Index l = 0; l < model_.population_count(); ++l) {
      const Expr beyond = is_positive(lot - passed * step);
      passed += own.rates[l];
      next = next + (static_cast<double>(l) - now) * (beyond - is_positive(lot - passed * step));
    }
    return next;
  });
}

}  // namespace ergomf::ensemble
