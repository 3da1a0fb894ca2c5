#pragma once

#include <span>
#include <vector>

#include "support/function_ref.hpp"
#include "support/index.hpp"

namespace ergomf {

/// Gives f(x), and writes its gradient.
using Differentiable = FunctionRef<double(std::span<const double> x, std::span<double> gradient)>;

/// Descends from x towards a local minimum, by L-BFGS with a bound on the length of a step.
/// The first step has the given length, so nothing depends on the units of f. Returns the last value.
double minimise(Differentiable f, std::vector<double>& x, double first_step, Index most_evaluations);

}  // namespace ergomf
