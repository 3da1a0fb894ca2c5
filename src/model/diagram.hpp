#pragma once

#include <string>
#include <vector>

#include "support/index.hpp"

namespace ergomf {

struct CriticalPoint {
  bool is_fold = false;
  double value = 0;  ///< Of the parameter.
  double lambda = 0;
};

/// The solutions of a model along a parameter.
struct Diagram {
  /// A row has its branch, counted from 1, the parameter, λ, the cost, 1 if it is stable, and then the named means.
  enum Column : Index { branch, parameter, lambda, cost, stable, first_mean };
  std::vector<std::string> mean_names;
  std::vector<std::vector<double>> rows;
  std::vector<CriticalPoint> critical;
  /// The parameter's values at which a branch could not be followed further.
  std::vector<double> lost_at;
};

}  // namespace ergomf
