#include "model/probe.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "expression/calculus.hpp"
#include "expression/tape.hpp"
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
  for (const Exprs& more : {model.z(), model.costate(), {model.m(), model.q()}, model.s()}) {
    variables_.insert(variables_.end(), more.begin(), more.end());
  }
  const Index d = model.dimension;
  const Index width = length(variables_);
  HostRandom random(1);
  states_ = random.uniforms(count * width, 0, 1);
  for (Index i = 0; i < count; ++i) {
    model.domain.from_unit(std::span(states_).subspan(i * width, 2 * d));
    for (Index j = 0; j < d; ++j)
      states_[i * width + 2 * d + j] = random.uniform(-1, 1) / std::sqrt(static_cast<double>(d));
  }
  const std::vector<double> phi = values(model.moments);
  const Index moments = length(model.moments);
  for (Index i = 0; i < count; ++i) {
    double* state = &states_[i * width];
    state[3 * d] = random.uniform(-1, 1) - model.domain.log_volume();
    state[3 * d + 1] = random.uniform(0.1, 2);
    // The moments of an even mixture of a few points: some population has them.
    for (Index j = 0; j < moments; ++j) {
      state[3 * d + 2 + j] = 0;
      for (Index k = 1; k <= 8; ++k) state[3 * d + 2 + j] += phi[(i + k) % count * moments + j] / 8;
    }
  }
}

std::vector<double> Probe::state(Index which) const {
  const auto first = states_.begin() + which * length(variables_);
  return {first, first + length(variables_)};
}

std::vector<double> Probe::values(const Exprs& fields) const { return HostFunction(fields, variables_)(states_); }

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
  std::vector<double> states = states_;
  for (Index k = 0; k < fractions; ++k) {
    std::vector<double> special = state(k);
    std::fill_n(special.begin(), 2 * d, static_cast<double>(k) / fractions);
    model_.domain.from_unit(std::span(special).first(2 * d));
    states.insert(states.end(), special.begin(), special.end());
  }
  const std::vector<double> results = HostFunction(fields, variables_)(states);
  const Index scattered = count * length(fields);
  double usual = 1;
  for (Index i = 0; i < length(results); ++i) {
    const double size = std::abs(results[i]);
    if (i < scattered) usual = std::max(usual, size);
    if (std::isfinite(size) && (size < pole || size < 1e6 * usual)) continue;
    const double* x = &states[i / length(fields) * width];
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
  std::vector<double> shifted = states_;
  for (Index i = 0; i < length(shifted); ++i) {
    const Index place = i % length(variables_);
    const Axis& axis = model_.domain[place % model_.dimension];
    if (place < 2 * model_.dimension && axis.is_periodic())
      shifted[i] += axis.length() * static_cast<double>(random.below(2));
  }
  const HostFunction function(fields, variables_);
  const std::vector<double> here = function(states_);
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
