#pragma once

#include "expression/parameters.hpp"
#include "problem/document.hpp"

namespace ergomf {

/// The values of [parameters], which may use each other in any order. The data files must have been inserted.
Parameters read_parameters(const Document& document, Index dimension);

/// Rejects a name that the user may not give to a parameter or a moment.
void check_new_name(const Document& document, const std::string& key, const std::string& name, const Parameters& taken);

}  // namespace ergomf
