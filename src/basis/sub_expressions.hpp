#pragma once

#include <span>
#include <vector>

#include "basis/sample.hpp"

namespace ergomf {

/// Sub-expressions of a model that differ only in their axes, and whose axes are of the same classes.
struct FeatureClass {
  Exprs members;
  /// Whether the model takes a function of them that is not linear, as p then may.
  bool is_argument = false;
};

/// Those that are fit to be a part of p, the simplest first: they are smooth, have no pole, and go round a torus. Those
/// that have a slope at a wall are levelled off there.
std::vector<FeatureClass> find_feature_classes(const Model& model, std::span<const Index> class_of_axis,
                                               const Sample& sample);

/// The function with each coordinate levelled off at the walls where the function has a slope.
Expr flat_at_walls(Expr f, const Model& model, const Sample& sample);

}  // namespace ergomf
