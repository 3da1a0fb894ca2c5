// What the scheme does to a model's expressions before it differentiates them.
#pragma once

#include "model/model.hpp"

namespace ergomf::reference {

/// Rounds off the kinks and jumps in m and in the costate, over a change of log m by `softness` and of the costate by
/// `softness`·`slope`. Powers of the costate are lifted off 0 by as much.
Expr soften(const Model& model, Expr f, Expr softness, Expr slope);

/// Replaces the largest parts of expressions that depend on x alone by variables, whose values are cell averages.
class DataTable {
 public:
  /// The variables are rows, from the given one on.
  explicit DataTable(Index first_row) : first_row_(first_row) {}

  /// Gives the field a place of its own.
  Expr add(Expr field);
  Expr take_data_from(Expr f);
  const Exprs& fields() const { return fields_; }

 private:
  Expr variable_for(Expr field);

  Index first_row_;
  Exprs fields_;
};

}  // namespace ergomf::reference
