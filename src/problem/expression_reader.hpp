#pragma once

#include <string>

#include "expression/parser.hpp"
#include "model/model.hpp"
#include "problem/document.hpp"

namespace ergomf {

/// Reads the keys of a document as expressions in a model's graph, with the document's parameters in scope.
/// An error names the file and the key.
class ExpressionReader {
 public:
  ExpressionReader(const Document& document, const Model& model);

  /// Rejects a name that the user may not give to a parameter or a moment.
  void check_name(const std::string& key, const std::string& name) const;

  // What an expression may use, beside the parameters.
  const Scope& constants() const { return constants_; }
  /// x.
  Scope in_space() const;
  /// x, and the kernel's other point.
  Scope in_pairs() const;
  /// x, m and the moments that the model has named.
  Scope in_population() const;
  /// Those, q and dp.
  Scope in_costate() const;

  Expr read(const std::string& key, const Scope& scope, const std::string& otherwise = "0") const;
  /// An entry of the key's list.
  Expr read(const std::string& key, const Value& item, const Scope& scope) const;
  /// One for each axis: from a list of d, or from one expression, which may use the axis's index i.
  Exprs read_components(const std::string& key, const Scope& scope, const std::string& otherwise) const;
  /// size × size of them, row by row: from a table, or from one expression, which may use i and j.
  Exprs read_table(const std::string& key, const Scope& scope, Index size) const;
  /// A pair [lower, upper] of the key's, in ascending order. An end may be infinite.
  Bounds interval(const std::string& key, const Value& pair, const Scope& scope) const;
  double constant(const std::string& key, double otherwise) const;
  /// The value of an expression that was read for the key. It must be finite.
  double value_of(const std::string& key, Expr expression) const;

 private:
  const Document& document_;
  const Model& model_;
  Scope constants_;
};

}  // namespace ergomf
