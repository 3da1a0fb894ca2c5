#pragma once

#include "domain/domain.hpp"
#include "support/matrix.hpp"

namespace ergomf::ensemble {

/// A law of mass 1 near that of some points, with formulas for its density and for a draw from it. It is Gaussian in
/// coordinates z that take each axis to the whole line.
class ReferenceLaw {
 public:
  /// The points are rows.
  ReferenceLaw(const Domain& domain, const RowMatrix& points);

  Expr log_density(const Exprs& x) const { return log_density_at(coordinates(x), scores(x)); }
  /// The point that these standard normals give, and the log density there.
  std::pair<Exprs, Expr> draw(const Exprs& normals) const;
  /// 1 well beyond all the points, and else 0.
  Expr is_beyond(const Exprs& x) const;
  /// By how much a new fit to these points would be nearer to them, in relative entropy and beyond its noise.
  double staleness(const RowMatrix& points) const;
  void exchange(const Exchange& with, const std::string& name);

 private:
  Exprs coordinates(const Exprs& x) const;
  /// Standard normal under this law.
  Exprs scores(const Exprs& x) const;
  Expr log_density_at(const Exprs& z, const Exprs& scores) const;
  RowMatrix at_points(Exprs (ReferenceLaw::*formulas)(const Exprs&) const, const RowMatrix& points) const;

  Domain domain_;
  /// A walled or periodic axis is measured from its origin in its unit, which is negative below an upper wall.
  Vector origins_, units_;
  /// Of z: the mean, and U with UᵀU the covariance.
  Vector centres_;
  RowMatrix factor_;
  /// Of the scores' squared norm.
  double reach_ = 0;
};

}  // namespace ergomf::ensemble
