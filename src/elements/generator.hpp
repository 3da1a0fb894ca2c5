#pragma once

#include "elements/equations.hpp"

namespace ergomf::elements {

/// The generator of a factor's process on a grid, as a sum of terms, each a coefficient times a fixed matrix:
///
///   L p = v·∇p + ½ Σ:∇²p + Σ_l Q_kl (p_l − p_k),    and at wall j the push ½ Σ_jj R_j·∇p over the node's weight.
///
/// Its transpose is the Fokker–Planck operator, with every boundary condition that the pushes imply.
/// Each row blends the elements' own derivatives with a monotone scheme, fitted after Scharfetter and Gummel.
class Generator {
 public:
  /// `monotone` is the share of that scheme in each row.
  Generator(const Grid& grid, Vector monotone);

  const Vector& weights() const { return weights_; }
  /// One column for each axis.
  Matrix slopes(const Vector& p) const;

  /// One column for each term, from a table of local values. The velocity is in the columns from `velocity` on, if any.
  Matrix coefficients(const Equations& equations, Index factor, const Matrix& local,
                      std::optional<Index> velocity) const;
  Sparse matrix(const Matrix& coefficients) const;
  Vector apply(const Matrix& coefficients, const Vector& p) const;
  Vector apply_transposed(const Matrix& coefficients, const Vector& masses) const;

  /// What has to be added for stability. In monotone rows that is a viscosity. In the others it damps the two highest
  /// degrees, and only where the noise is too weak to do so.
  Sparse stabiliser(const Matrix& coefficients) const;

 private:
  Index bend_term(Index j) const { return grid_.dimension() + j; }
  /// For i < j. The term after it takes a negative covariance, whose monotone stencil leans the other way.
  Index cross_term(Index i, Index j) const { return 2 * grid_.dimension() + j * (j - 1) + 2 * i; }
  Index switching_term(Index shift) const { return cross_term(0, grid_.dimension()) + shift - 1; }
  Sparse blend(const Sparse& high, const Sparse& low) const;
  const Sparse& term(Index which) const;

  Grid grid_;
  Vector monotone_, weights_;
  /// Each is built on first use: most models have no mixed derivative.
  mutable std::vector<Sparse> terms_;
  /// For each axis: 1 over the weight at its lower end, −1 over that at its upper end, and else 0.
  std::vector<Vector> ends_;
};

}  // namespace ergomf::elements
