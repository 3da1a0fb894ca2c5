#pragma once

#include "problem/document.hpp"

namespace ergomf {

/// Adds a warning for what is valid but hardly meant: a parameter that nothing uses, and an index of the state that is
/// written as a number, or read from a list, and wraps round. `keys` are those that a problem may have.
void warn_of_misreads(const Document& document, Index dimension, const std::vector<std::string>& keys,
                      std::vector<std::string>& warnings);

}  // namespace ergomf
