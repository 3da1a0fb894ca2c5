#pragma once

#include <vector>

#include "basis/sample.hpp"
#include "network/design.hpp"

namespace ergomf {

/// Fixed terms that make a function fall steeply beyond the population's reach in the whole space, where nothing holds
/// the other terms to the equations. They are part of the control, so whatever they cost is measured with it.
class Guard {
 public:
  Guard() = default;
  /// It begins at `reach` times the distance of the farthest point from the mean, along each axis.
  Guard(const Domain& domain, const Sample& sample, double reach = 2.5);

  /// Whether more than a few of the points have reached it.
  bool is_pressed_by(const Sample& sample) const;
  /// In place of the design's fixed terms.
  void put_into(DictionaryDesign& dictionary) const;
  void exchange(const Exchange& with, const std::string& prefix, Index dimension);

 private:
  std::vector<double> centres_, radii_;  ///< The radius is 0 on a bounded axis.
};

/// Adds a function of x as a fixed term, and with `replacing` drops those that are there.
void add_fixed_terms(DictionaryDesign& dictionary, const Exprs& added, const Exprs& x, bool replacing);

}  // namespace ergomf
