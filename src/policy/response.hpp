#pragma once

#include "policy/walkers.hpp"

namespace ergomf {

/// How the control and the mean fields answer each other, to first order, on the present walkers.
///
/// The mean of an integrand φ is read as that of φ − Lu, where L is the generator and u solves Poisson's equation
/// Lu = φ − mean in the network's tangent space. That is nearly constant, so it hardly depends on where the walkers
/// are: on their noise, on their time step, or on whether they have followed the last change.
class Response {
 public:
  /// It adds rows to the walkers' batch.
  explicit Response(Walkers& walkers);

  /// From GalerkinSteps::linearise, with the loads of the mean fields. The walkers must be evaluated, and stay so.
  void take(const RowMatrix& ways);
  /// What each walker makes of each integrand, less what is seen.
  RowMatrix defects();

  /// Moves the mean fields by a share of Newton's step, and returns the whole step of the parameters. `way` is that at
  /// fixed fields. The step leads away from an unstable equilibrium.
  Vector step(const Vector& way, double log_z_defect, double share);

  /// From defects of all fields to the changes of the fields that remove them, and in a last row to that of λ.
  const RowMatrix& gains() const { return gains_; }
  /// What such a change does to the mean of E beyond the first order.
  double remainder(const Vector& change);
  /// Makes the change, with the control's answer to it.
  void apply(const Vector& change);

  void exchange(const Exchange& with);

 private:
  void find_variates();
  /// The integrands, less Lu; then E, and the network.
  RowMatrix read();
  /// The means of the first two, after these changes.
  Vector means_after(const Vector& way, const Vector& change);
  /// Of what a way would add to the network, over the walkers.
  double deviation_of(const Vector& way);
  /// The derivative of `means_after` along such changes.
  Vector slope_along(const Vector& way, const Vector& change);
  /// Makes them, and returns what the network has gained at each walker.
  Vector shift(const Vector& way, const Vector& change);
  /// The same, only for a look.
  void try_shift(const Vector& way, const Vector& change, FunctionRef<void(const Vector& rise)> look);
  /// (1 + inertia − ∂made/∂seen)⁻¹.
  RowMatrix resolvent(double inertia) const;

  Walkers& walkers_;
  MeanFields& fields_;
  Index count_;
  Exprs base_, readings_;
  Expr nudge_;
  std::optional<Program> keep_base_, read_;
  std::vector<Program> find_variate_;
  /// By rows: what the parameters do for a unit of each field, and each u.
  RowMatrix answers_, variates_;
  /// Of the means of the integrands and of E, by each field.
  RowMatrix slopes_, gains_;
};

}  // namespace ergomf
