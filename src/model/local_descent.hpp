#pragma once

#include <vector>

#include "expression/tape.hpp"
#include "model/model.hpp"

namespace ergomf {

/// Local minima of a function of x within the intervals of a domain.
class LocalDescent {
 public:
  static constexpr Index evaluations = 150;

  LocalDescent(Domain domain, Expr f);

  /// Moves x downhill, and returns the value there.
  double run(std::vector<double>& x, std::optional<double> first_step = {}) const;
  /// The gradient, and then the value.
  std::vector<double> at(std::span<const double> x) const { return function_(x); }

 private:
  std::vector<double> inside(std::vector<double> x) const;

  Domain domain_;
  HostFunction function_;
};

}  // namespace ergomf
