#pragma once

#include <string>
#include <vector>

#include "model/model.hpp"
#include "problem/document.hpp"

namespace ergomf {

/// Rejects noise that is not positive, and returns the geometric mean of κ over the axes and the domain.
double check_noise(const Document& document, const Model& model, const Exprs& sigma);

/// Rejects an expression that is not finite, and warns of one that is not periodic round a torus.
/// A drift potential that is not periodic becomes part of the drift.
void check_fields(const Document& document, Model& model, std::vector<std::string>& warnings);

/// Rejects a K that is not concave in the costate.
void check_concavity(const Document& document, const Model& original);

}  // namespace ergomf
