#pragma once

#include <map>
#include <vector>

#include "network/design.hpp"

namespace ergomf {

/// Collects the terms of a dictionary, and gives each feature a variable.
class TermList {
 public:
  /// The last entry of a term's key.
  enum Kind : Index { spline, product, power, gaussian, pooled, message, relay, joint, plane, edge };

  Expr variable_for(Expr feature);
  /// The key names the term, whatever else the dictionary holds. Terms with one key share a coefficient.
  void add(Expr term, const std::vector<Index>& key);
  void add_fixed(Expr function);

  DictionaryDesign finish() const { return {Formulas(features_), Formulas(terms_), labels_}; }

 private:
  Graph graph_;
  std::map<NodeId, Index> places_;
  Exprs features_, terms_;
  std::vector<Index> labels_;
};

}  // namespace ergomf
