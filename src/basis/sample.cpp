#include "basis/sample.hpp"

#include <algorithm>
#include <cmath>

#include "expression/calculus.hpp"
#include "expression/tape.hpp"

namespace ergomf {

std::vector<double> Sample::values(const Exprs& alike, double stretch) const {
  constexpr Index most_functions = 8;
  constexpr Index most_points = 256;
  std::vector<double> all;
  for (Index k = 0; k < length(alike); k += 1 + length(alike) / most_functions) {
    const std::vector<Index> axes = indices_in(alike[k], Symbol::x);
    Exprs inputs;
    for (const Index j : axes) inputs.push_back(alike[k].graph->variable(Symbol::x, j));
    const Index count = std::min(size(), most_points);
    std::vector<double> states;
    for (Index i = 0; i < count; ++i) {
      for (const Index j : axes) states.push_back(stretch * (*this)(i * size() / count, j));
    }
    all.resize(all.size() + count);
    HostFunction({alike[k]}, inputs).evaluate(states.data(), count, &all.end()[-count]);
  }
  std::erase_if(all, [](double value) { return !std::isfinite(value); });
  if (all.empty()) all = {0, 0};
  std::sort(all.begin(), all.end());
  return all;
}

double Sample::largest(const Exprs& alike, double stretch) const {
  const std::vector<double> all = values(alike, stretch);
  return std::max(-all.front(), all.back());
}

Estimate Sample::scale(const Exprs& alike) const {
  const std::vector<double> all = values(alike);
  const Estimate mean = mean_of(all);
  const double deviation = mean.error * std::sqrt(static_cast<double>(all.size()));
  // Terms that cancel leave their rounding, which changes altogether when the points move by next to nothing.
  constexpr double nudge = 1e-11;
  constexpr double steady = 1e-4;
  const double change = std::abs(mean_of(values(alike, 1 + nudge)).value - mean.value) +
                        std::abs(mean_of(values(alike, 1 - nudge)).error - mean.error);
  return {mean.value, change < steady * mean.error ? deviation : 1};
}

Exprs Sample::standardised(Exprs alike) const {
  const auto [mean, deviation] = scale(alike);
  for (Expr& f : alike) f = (f - mean) / deviation;
  return alike;
}

}  // namespace ergomf
