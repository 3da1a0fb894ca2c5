#pragma once

#include <span>

#include "parallel/ranks.hpp"
#include "planning/plan.hpp"
#include "separable/product_state.hpp"
#include "survey/survey.hpp"

namespace ergomf {

// The first rank works these out, and every rank gets them.

/// Where a model with no coupling could cost less than the ceiling.
Survey survey_wells(const Model& original, double ceiling, const Ranks& ranks);

/// Hartree's product state about a point. Without one it breaks no symmetry: it begins evenly spread, and in the whole
/// space at the end of a descent from the origin.
ProductState product_state_at(const Plan& plan, std::span<const double> point, const Ranks& ranks);

}  // namespace ergomf
