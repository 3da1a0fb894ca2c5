#pragma once

#include "domain/domain.hpp"

namespace ergomf::reference {

/// The planes across an axis on which fields in x have a kink or a jump, as GridAxis::breaks holds them.
std::vector<double> find_breaks(const Exprs& fields, const Domain& domain, Index axis);

/// Whether a field has a kink or a jump along a curve that is no such plane.
bool has_oblique_breaks(const Exprs& fields);

}  // namespace ergomf::reference
