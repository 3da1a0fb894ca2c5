#include "model/probe.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "expression/calculus.hpp"
#include "support/host_random.hpp"
#include "support/statistics.hpp"

namespace ergomf {
namespace {

bool are_numbers(const Exprs& fields) {
  return std::all_of(fields.begin(), fields.end(),
                     [](Expr field) { return std::isfinite(field.constant().value_or(NAN)); });
}

}  // namespace

Probe::Probe(const Model& model) : model_(model), variables_(model.x()) {
  for (const Exprs& more : {model.z(), model.costate(), {model.m(), model.q()}, model.s()}) append(variables_, more);
}

const std::vector<double>& Probe::states() const {
  if (!states_.empty()) return states_;
  const Index d = model_.dimension;
  const Index width = length(variables_);
  HostRandom random(1);
  states_ = random.uniforms(count * width, 0, 1);
  for (Index i = 0; i < count; ++i) {
    model_.domain.from_unit(std::span(states_).subspan(i * width, 2 * d));
    for (Index j = 0; j < d; ++j)
      states_[i * width + 2 * d + j] = random.uniform(-1, 1) / std::sqrt(static_cast<double>(d));
  }
  const std::vector<double> phi = HostFunction(model_.moments, variables_)(states_);
  const Index moments = length(model_.moments);
  for (Index i = 0; i < count; ++i) {
    double* state = &states_[i * width];
    state[3 * d] = random.uniform(-1, 1) - model_.domain.log_volume();
    state[3 * d + 1] = random.uniform(0.1, 2);
    // The moments of an even mixture of a few points: some population has them.
    for (Index j = 0; j < moments; ++j) {
      state[3 * d + 2 + j] = 0;
      for (Index k = 1; k <= 8; ++k) state[3 * d + 2 + j] += phi[(i + k) % count * moments + j] / 8;
    }
  }
  return states_;
}

std::vector<double> Probe::state(Index which) const {
  const auto first = states().begin() + which * length(variables_);
  return {first, first + length(variables_)};
}

HostFunction Probe::along_axis(Exprs fields, Index axis, std::span<const double> state) const {
  Substitution fixed;
  for (Index k = 0; k < length(state); ++k) {
    if (k != axis) fixed.emplace_back(variables_[k], model_.graph().constant(state[k]));
  }
  for (Expr& field : fields) field = substitute(field, fixed);
  return {fields, {variables_[axis]}};
}

std::vector<double> Probe::values(const Exprs& fields) const {
  if (!are_numbers(fields)) return HostFunction(fields, variables_)(states());
  std::vector<double> values(count * fields.size());
  for (std::size_t i = 0; i < values.size(); ++i) values[i] = *fields[i % fields.size()].constant();
  return values;
}

double Probe::magnitude(Expr field) const {
  double largest = 0;
  for (const double value : values({field})) largest = worst(largest, std::abs(value));
  return largest;
}

double Probe::spread(Expr field) const { return mean_of(values({field})).error * std::sqrt(count); }

std::optional<std::string> Probe::find_not_finite(const Exprs& fields) const {
  constexpr Index fractions = 120;
  constexpr double pole = 1e14;  // What 1/sin(π) and tan(π/2) come to in rounded arithmetic.
  if (are_numbers(fields)) return std::nullopt;
  const Index d = model_.dimension;
  const Index width = length(variables_);
  std::vector<double> special(states().begin(), states().begin() + fractions * width);
  for (Index k = 0; k < fractions; ++k) {
    const std::span points = std::span(special).subspan(k * width, 2 * d);
    std::fill(points.begin(), points.end(), static_cast<double>(k) / fractions);
    model_.domain.from_unit(points);
  }
  const HostFunction function(fields, variables_);
  std::vector<double> results = function(states());
  for (const double value : function(special)) results.push_back(value);
  const Index scattered = count * length(fields);
  double usual = 1;
  for (Index i = 0; i < length(results); ++i) {
    const double size = std::abs(results[i]);
    if (i < scattered) usual = std::max(usual, size);
    if (std::isfinite(size) && (size < pole || size < 1e6 * usual)) continue;
    const Index which = i / length(fields);
    const double* x = which < count ? &states()[which * width] : &special[(which - count) * width];
    const auto shown = [&](const double* point) {
      return fmt::format("({:.4g}{})", fmt::join(point, point + std::min<Index>(d, 4), ", "), d > 4 ? ", ..." : "");
    };
    return "x = " + shown(x) + (uses(fields[0], Symbol::z) ? ", y = " + shown(x + d) : "");
  }
  return std::nullopt;
}

bool Probe::is_periodic(const Exprs& fields) const {
  if (are_numbers(fields)) return true;
  HostRandom random(2);
  std::vector<double> shifted = states();
  for (Index first = 0; first < length(shifted); first += length(variables_)) {
    for (const Index point : {first, first + model_.dimension}) {
      for (Index j = 0; j < model_.dimension; ++j) {
        const Axis& axis = model_.domain[j];
        if (axis.is_periodic()) shifted[point + j] += axis.length() * static_cast<double>(random.below(2));
      }
    }
  }
  const HostFunction function(fields, variables_);
  const std::vector<double> here = function(states());
  const std::vector<double> there = function(shifted);
  double size = 0;
  double change = 0;
  for (Index i = 0; i < length(here); ++i) {
    size = worst(size, std::abs(here[i]));
    change = worst(change, std::abs(here[i] - there[i]));
  }
  return change <= 1e-8 * size;
}

}  // namespace ergomf
