#pragma once

#include <vector>

#include "model/structure.hpp"

namespace ergomf {

/// k·x + c.
struct LinearForm {
  /// Of an expression that is one.
  LinearForm(Expr affine, const Model& model);

  /// The same for two forms whose k agree to six digits.
  std::vector<Index> name() const;
  /// The same also for those that the solution's symmetry turns into each other.
  std::vector<Index> tied_name(const Structure& structure) const;

  std::vector<double> k;
  double c = 0;
};

}  // namespace ergomf
