#include "model/antiderivative.hpp"

#include <algorithm>
#include <cmath>

#include "expression/calculus.hpp"
#include "expression/tape.hpp"
#include "support/host_random.hpp"

namespace ergomf {
namespace {

constexpr Index trial_points = 32;
constexpr double rounding = 1e-10;

/// Each function at scattered points, one function after another.
std::vector<std::vector<double>> sampled(const Exprs& functions, const Model& model) {
  Exprs inputs;
  std::vector<Axis> axes;
  for (const NodeId id : model.graph().reachable(functions)) {
    if (model.graph()[id].op != Op::variable) continue;
    inputs.push_back({&model.graph(), id});
    axes.push_back(model.domain[model.graph()[id].b]);
  }
  if (inputs.empty()) {
    inputs = {model.x(0)};
    axes = {model.domain[0]};
  }
  HostRandom random(14);
  std::vector<double> points(trial_points * inputs.size());
  for (Index i = 0; i < length(points); ++i) {
    const Axis& axis = axes[i % length(axes)];
    // The whole line has no scale yet, so its points take several, on both sides.
    points[i] = axis.kind == Axis::Kind::space ? std::sinh(2 * random.normal()) : axis.from_unit(random.uniform());
  }
  const std::vector<double> values = HostFunction(functions, inputs)(points);
  std::vector<std::vector<double>> each(functions.size());
  for (Index i = 0; i < length(values); ++i) each[i % length(each)].push_back(values[i]);
  return each;
}

/// The c with f = c g at every point.
std::optional<double> ratio(const std::vector<double>& f, const std::vector<double>& g) {
  const auto by_size = [](double a, double b) { return std::abs(a) < std::abs(b); };
  const Index largest = std::max_element(f.begin(), f.end(), by_size) - f.begin();
  const double c = f[largest] / g[largest];
  for (Index i = 0; i < length(f); ++i) {
    if (!(std::abs(f[i] - c * g[i]) <= rounding * (std::abs(f[i]) + rounding * std::abs(f[largest]))))
      return std::nullopt;
  }
  return c;
}

/// ∫ term dx, by substitution: each sub-expression u is tried as the new variable.
std::optional<Expr> integral(Expr term, Expr x, const Model& model) {
  constexpr Index most_nodes = 64;  // The trials take a time that is quadratic in them.
  const std::vector<NodeId> parts = model.graph().reachable({&term, 1});
  if (!std::binary_search(parts.begin(), parts.end(), x.id)) return term * x;
  if (length(parts) > most_nodes) return std::nullopt;
  for (const NodeId id : parts) {
    const Expr u{&model.graph(), id};
    if (derivative(u, x).is_zero()) continue;
    Exprs trials{term * u, u};
    if (u.node().op == Op::sin || u.node().op == Op::cos) append(trials, {sin(u.first()), cos(u.first())});
    if (u.node().op == Op::tanh) trials.push_back(log_add_exp(u.first(), -u.first()));
    if (u.bounds().lower > 0) trials.push_back(log(u));
    for (const Expr trial : trials) {
      const auto values = sampled({term, derivative(trial, x)}, model);
      if (const std::optional<double> c = ratio(values[0], values[1])) return *c * trial;
    }
  }
  return std::nullopt;
}

/// Whether the terms of a component add up to the slope. A term that most points miss could differ unseen.
bool adds_up(Exprs terms, Expr slope, const Model& model) {
  constexpr double visible = 1e-6;
  terms.push_back(-slope);
  const auto values = sampled(terms, model);
  std::vector<Index> sightings(terms.size() - 1, 0);
  for (Index i = 0; i < trial_points; ++i) {
    double sum = 0;
    double size = 0;
    for (const std::vector<double>& term : values) {
      sum += term[i];
      size += std::abs(term[i]);
    }
    if (!(std::abs(sum) <= rounding * size)) return false;
    for (Index k = 0; k < length(sightings); ++k) sightings[k] += std::abs(values[k][i]) > visible * size ? 1 : 0;
  }
  return std::all_of(sightings.begin(), sightings.end(), [](Index count) { return 4 * count >= trial_points; });
}

}  // namespace

std::optional<Expr> antiderivative(const Exprs& field, const Model& model) {
  std::vector<Exprs> terms;
  Exprs integrals;
  for (Index i = 0; i < model.dimension; ++i) {
    for (const Expr term : terms.emplace_back(additive_terms(field[i]))) {
      // In a gradient, a term that reads an earlier axis has come with that axis's integrals.
      if (const std::vector<Index> axes = indices_in(term, Symbol::x); term.is_zero() || (!axes.empty() && axes[0] < i))
        continue;
      const std::optional<Expr> found = integral(term, model.x(i), model);
      if (!found) return std::nullopt;
      integrals.push_back(*found);
    }
    std::erase(terms.back(), model.graph().constant(0));
  }
  const Expr sum = model.graph().sum(integrals);
  const Exprs slopes = gradient(sum, model.x());
  for (Index i = 0; i < model.dimension; ++i) {
    if (!adds_up(terms[i], slopes[i], model)) return std::nullopt;
  }
  return sum;
}

}  // namespace ergomf
