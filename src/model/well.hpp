#pragma once

#include <span>
#include <vector>

#include "model/model.hpp"
#include "support/host_random.hpp"

namespace ergomf {

/// A Gaussian about a point, with a deviation of `width` times the length of each axis.
struct Well {
  std::vector<double> centre;
  double width = 0;

  /// The widths worth trying, from one that any sample sees down to one that rounding blurs.
  static std::vector<double> trial_widths();

  /// In pairs that mirror each other.
  std::vector<double> sample(const Domain& domain, Index pairs, HostRandom& random) const;
  double log_density(const Domain& domain, std::span<const double> x) const;
  /// What the control that holds it together costs: ∫ κ² |∇ log ν|² ν / (2 b0²).
  double kinetic_cost(const Model& model) const;
};

}  // namespace ergomf
