#pragma once

#include "model/wider_model.hpp"
#include "problem/expression_reader.hpp"

namespace ergomf {

/// One population's formulas as the file has them, in the control a.
struct Agent {
  /// L + V + f, and the velocity ∇b̃ + B. Under a `hamiltonian` they leave out the control, and `kinetic` is K.
  Expr cost;
  Exprs velocity;
  std::optional<Expr> kinetic;
  /// One for each control.
  std::vector<Bounds> control_bounds;
  /// What softens a bang-bang control. It is 0 at the bounds.
  Expr bending;
  Exprs moments, observables, kernels;
  std::vector<MatrixEntry> covariance, reflection;
};

/// The model has its named mean fields, its observables' names and its count of populations. Throws InputError.
Agent read_agent(const Document& document, const ExpressionReader& reader, const WiderModel& model, Index population);

}  // namespace ergomf
