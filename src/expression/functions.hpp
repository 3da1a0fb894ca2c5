#pragma once

#include <string>
#include <vector>

#include "expression/graph.hpp"
#include "expression/syntax.hpp"

namespace ergomf {

/// Whether a formula may call this name, in any case. That takes in sum, prod, if and len.
bool is_function(const std::string& name);
std::vector<std::string> function_names();

/// Whether the node is a sum, a product, a power or a call whose value follows from the values of its children.
bool is_arithmetic(const Syntax& node);
/// That value. Throws SyntaxError for a wrong count of arguments.
Expr arithmetic(const Syntax& node, const Exprs& children);

/// 1 where the relation (<, <=, >, >=, == or !=) holds and 0 where it does not. NaN passes through.
Expr compare(Expr a, const std::string& relation, Expr b);
/// `yes` where such a flag is 1 and `no` where it is 0. The value that is not chosen may be NaN.
Expr select(Expr flag, Expr yes, Expr no);

}  // namespace ergomf
