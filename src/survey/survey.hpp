#pragma once

#include <string>
#include <vector>

#include "model/model.hpp"
#include "support/archive.hpp"

namespace ergomf {

/// Where a function of x lies below a ceiling, anywhere in the domain. A solution that costs less than the ceiling
/// must live partly where the effective potential does.
struct Survey {
  struct Minimum {
    std::vector<double> point;
    double value = 0;
    /// The trace of the Hessian and its norm, and the sum over the axes of the share that lies to the nearer wall.
    double laplacian = 0, sharpness = 0, clearance = 0;

    /// Whether a symmetry may map one to the other.
    bool is_like(const Minimum& other) const;
  };
  /// The lowest first. Of those that are alike there are at most two.
  std::vector<Minimum> minima;
  /// The boxes that may reach below the ceiling and were not searched, and the least bound on any.
  Index open_boxes = 0;
  double open_bound = 0;

  /// Whether a descent has run off to the end of the search.
  static bool is_at_infinity(const std::vector<double>& point, const Domain& domain);
  std::string describe() const;
  void exchange(const Exchange& with, Index dimension);
};

/// Branch and bound by interval arithmetic. It dives from the largest box that is left into the lower halves, down to
/// a box that lies well below the ceiling, and descends from there. The domain's intervals only set the scale.
Survey survey_below(double ceiling, Expr f, const Model& model);

}  // namespace ergomf
