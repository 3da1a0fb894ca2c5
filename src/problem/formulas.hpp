#pragma once

#include <string>
#include <vector>

#include "expression/syntax.hpp"
#include "problem/document.hpp"

namespace ergomf {

/// An expression of a document, as it was written.
struct KeyedSyntax {
  std::string key;
  Syntax tree;
};

/// Those of the key, which may hold a list. One with bad syntax is left out: whoever reads its value refuses it.
std::vector<KeyedSyntax> formulas_of(const Document& document, const std::string& key);

/// Those of every key, the parameters included.
std::vector<KeyedSyntax> all_formulas(const Document& document);

}  // namespace ergomf
