#pragma once

#include "domain/domain.hpp"
#include "problem/expression_reader.hpp"

namespace ergomf {

/// From `domain`, `bounds` and `period`. The interval of a `space` axis is still to be found.
Domain read_domain(const Document& document, const ExpressionReader& reader, Index dimension);

/// Rejects a length or a noise that is not positive, or too far from 1 for its powers to be held.
void check_magnitude(const Document& document, const std::string& key, double value);

}  // namespace ergomf
