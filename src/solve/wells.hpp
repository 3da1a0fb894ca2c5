#pragma once

#include <span>

#include "model/frozen.hpp"
#include "parallel/ranks.hpp"
#include "separable/product_state.hpp"
#include "survey/survey.hpp"

namespace ergomf {

// The first rank works these out, and every rank gets them.

/// Where a model with no coupling could cost less than the ceiling.
Survey survey_wells(const Model& original, double ceiling, const Ranks& ranks);

/// A product state, and the mean fields that it answers.
struct ProductStart {
  ProductState state;
  FrozenPopulation seen;
};

/// Hartree's product state about a point. Without one it breaks no symmetry: it begins evenly spread, and in the whole
/// space at the end of a descent from the origin. The agents see the given moments, or else those of that place.
ProductStart product_start(const Model& original, std::span<const double> point, std::span<const double> moments,
                           const Ranks& ranks);

}  // namespace ergomf
