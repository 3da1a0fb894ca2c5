#pragma once

#include <vector>

#include "model/structure.hpp"
#include "parallel/ranks.hpp"
#include "support/host_random.hpp"
#include "support/matrix.hpp"

namespace ergomf {

/// Along the `space` axes, the solution of the linear-quadratic model that fits the given one best under that
/// solution's own density. With ξ = x − mean:  p = h·ξ − ξᵀPξ/2,  and ν is Gaussian.
class GaussianStart {
 public:
  /// All ranks take the first one's fit, and its covering: LAPACK rounds differently on different processors.
  GaussianStart(const Model& original, const Structure& structure, const Ranks& ranks = {});

  /// Whether the model is linear-quadratic once the crowd is frozen.
  bool is_exact() const { return exact_; }
  /// The domain, with each `space` axis widened to hold this density too.
  Domain covering(const Domain& domain, const Ranks& ranks = {}) const;
  /// The same with the density stretched to fill wider intervals.
  GaussianStart stretched(const Domain& from, const Domain& to) const;

  Expr value(const Exprs& x) const;
  /// With mass 1 on the domain.
  Expr log_density(const Exprs& x, const Domain& domain) const;
  /// One point after another, uniform along the other axes.
  std::vector<double> sample(const Domain& domain, Index pairs, HostRandom& random) const;

 private:
  struct LinearQuadratic;
  /// Under the present density.
  LinearQuadratic fit(const Model& model) const;
  /// Moves this share of the way to its solution. Returns how far off the covariance was, relative to its size.
  double improve(const LinearQuadratic& fitted, double share);
  /// On some axes that nothing joins to the rest.
  double improve(const LinearQuadratic& fitted, double share, const std::vector<Index>& block);
  /// So that on a chain the Gaussian costs O(d) at each point.
  void drop_faint_links();
  Expr quadratic(const Exprs& x, const RowMatrix& whole) const;

  std::vector<Index> axes_;
  Vector mean_, slope_;
  RowMatrix covariance_, curvature_;
  bool exact_ = false;
};

}  // namespace ergomf
