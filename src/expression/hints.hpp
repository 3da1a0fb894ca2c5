#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "expression/parser.hpp"
#include "expression/syntax.hpp"

namespace ergomf {

/// How to write what was probably meant, where the syntax fails between `before` and `after`. It may be empty.
std::string syntax_advice(std::string_view before, std::string_view after);

/// The message for a name, a subscript or a call that means nothing in the scope, with these indices bound.
std::string explain_unknown(const Syntax& node, const Scope& scope, const std::vector<std::string>& indices);

}  // namespace ergomf
