#pragma once

#include "ensemble/galerkin.hpp"
#include "expression/tape.hpp"

namespace ergomf::ensemble {

/// The conditions on the mean fields, linearised: each is its mean, or clears if it is a price. There may be none,
/// and Eigen neither factorises an empty matrix nor takes blocks of it.
class FieldConditions {
 public:
  FieldConditions(const WiderModel& model, const Vector& fields, const Vector& means, const Responses& responses);

  /// The change of the fields that meets them, where the means at the present fields are those given. With inertia it
  /// is an implicit step of their relaxation, and short enough to lead away from an unstable solution.
  Vector step(const Vector& means, double inertia) const;
  /// The change of the fields for a unit change of each mean at fixed fields.
  Matrix gain() const;
  /// What a change of the fields does to the means, with each price in its place.
  const Matrix& effect() const { return effect_; }
  /// The change of the fields for a varied model, apart from that through the means.
  Vector step_for(const WiderModel& varied) const;

 private:
  Vector made(const Vector& means) const;

  const WiderModel& model_;
  Vector fields_, prices_, at_;
  Matrix effect_, by_means_, jacobian_;
};

}  // namespace ergomf::ensemble
