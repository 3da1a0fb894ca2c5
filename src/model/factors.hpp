#pragma once

#include <vector>

#include "model/wider_model.hpp"

namespace ergomf {

/// A group of axes that only the mean fields join to the others: p is a sum over the factors, and ν a product.
struct Factor {
  std::vector<Index> axes;
  /// Their parts of the formulas. The velocities and the matrices count the factor's own axes.
  std::vector<Population> populations;
};

/// The finest such groups, in the order of their first axes. A coupling c·log m splits too, as each factor's own.
std::vector<Factor> find_factors(const WiderModel& model);

/// The most axes in a factor.
Index widest_factor(const std::vector<Factor>& factors);

}  // namespace ergomf
