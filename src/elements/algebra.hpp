#pragma once

#include <complex>
#include <vector>

#include "support/function_ref.hpp"
#include "support/index.hpp"
#include "support/sparse_factors.hpp"

/// Spectral elements, for a wider model whose factors have up to three axes.
namespace ergomf::elements {

using Matrix = Eigen::MatrixXd;

using LinearMap = FunctionRef<Vector(const Vector&)>;

/// Solves A x = b to a share of b, in the norm |weights ∘ x|, by GMRES without restarts.
Vector gmres(LinearMap matrix, const Vector& right, const Vector& weights, double share);

struct Mode {
  std::complex<double> value;
  /// The real part of its eigenvector, of norm 1.
  Vector direction;
};
/// The eigenvalues of a compact map with the largest real parts, the largest first, by a block Krylov space. A value
/// that a symmetry repeats is listed up to four times.
std::vector<Mode> leading_modes(LinearMap map, const Vector& weights);

}  // namespace ergomf::elements
