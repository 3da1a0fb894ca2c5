#include "model/local_descent.hpp"

#include <algorithm>

#include "expression/calculus.hpp"
#include "support/minimise.hpp"

namespace ergomf {
namespace {

Exprs with_gradient(Expr f, const Exprs& x) {
  Exprs outputs = gradient(f, x);
  outputs.push_back(f);
  return outputs;
}

}  // namespace

LocalDescent::LocalDescent(Domain domain, Expr f)
    : domain_(std::move(domain)),
      function_(with_gradient(f, f.graph->variables(Symbol::x, domain_.dimension())),
                f.graph->variables(Symbol::x, domain_.dimension())) {}

double LocalDescent::run(std::vector<double>& x, std::optional<double> first_step) const {
  constexpr double usual_step = 0.02;  // Of the first axis.
  // In a long, narrow valley. Descents that ended short of its bottom would count as so many wells.
  constexpr Index most_evaluations = 6 * evaluations;
  const auto evaluate = [&](std::span<const double> point, std::span<double> slope) {
    const std::vector<double> found = function_(inside({point.begin(), point.end()}));
    std::copy(found.begin(), found.end() - 1, slope.begin());
    // A wall holds the point, so the rest of the slope must set the direction.
    for (Index j = 0; j < length(slope); ++j) {
      const Axis& axis = domain_[j];
      if (!axis.is_periodic() && (slope[j] > 0 ? point[j] <= axis.lower : point[j] >= axis.upper)) slope[j] = 0;
    }
    return found.back();
  };
  const double value = minimise(evaluate, x, first_step.value_or(usual_step * domain_[0].length()), most_evaluations);
  x = inside(x);
  return value;
}

std::vector<double> LocalDescent::inside(std::vector<double> x) const {
  for (Index j = 0; j < length(x); ++j)
    x[j] = domain_[j].is_periodic() ? domain_[j].project(x[j]) : std::clamp(x[j], domain_[j].lower, domain_[j].upper);
  return x;
}

}  // namespace ergomf
