#include "model/local_descent.hpp"

#include <algorithm>

#include "expression/calculus.hpp"
#include "support/minimise.hpp"

namespace ergomf {
namespace {

Exprs with_gradient(const Model& model, Expr f) {
  Exprs outputs = gradient(f, model.x());
  outputs.push_back(f);
  return outputs;
}

}  // namespace

LocalDescent::LocalDescent(const Model& model, Expr f)
    : domain_(model.domain), function_(with_gradient(model, f), model.x()) {}

double LocalDescent::run(std::vector<double>& x) const {
  constexpr double first_step = 0.02;  // Of the first axis.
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
  const double value = minimise(evaluate, x, first_step * domain_[0].length(), evaluations);
  x = inside(x);
  return value;
}

std::vector<double> LocalDescent::inside(std::vector<double> x) const {
  for (Index j = 0; j < length(x); ++j)
    x[j] = domain_[j].is_periodic() ? domain_[j].project(x[j]) : std::clamp(x[j], domain_[j].lower, domain_[j].upper);
  return x;
}

}  // namespace ergomf
