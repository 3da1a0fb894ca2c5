#pragma once

#include <vector>

#include "domain/domain.hpp"
#include "model/structure.hpp"

namespace ergomf {

/// Smooth functions of one coordinate, of ever higher order from 1 on: cosines and sines in turn round a torus, and
/// Chebyshev's polynomials elsewhere. With `flat_walls` these are recombined so that their slope is 0 at walls.
/// Beyond the interval of a `space` axis, those above the quadratic go on in straight lines. After the eighth come
/// waves, which level off towards its ends.
Expr axis_function(const Axis& axis, Expr x, Index order, bool flat_walls);
/// Like t near 0, and never beyond ±1.
Expr levelling_off(Expr t);
/// As `axis_function`, but that on a `space` axis they are polynomials in a coordinate that levels off. A product of
/// those cannot outgrow the Gaussian in a corner that ν does not reach.
Expr bounded_function(const Axis& axis, Expr x, Index order, bool flat_walls);
/// The nodes along the axis that tell the functions up to this order apart.
double steps_to_resolve(const Axis& axis, Index order);

/// A product of such functions.
struct BasisProduct {
  FourierMode orders;  ///< (coordinate, order).
  /// Products that the model's symmetry ties have the same key.
  std::vector<Index> key;
};

/// The smoothest products, until they have about `count` distinct keys. Without `all_axes` they have one coordinate, or
/// two that interact; in the whole space those pairs are only the quadratic ones, and do not count.
std::vector<BasisProduct> smoothest_products(const Domain& domain, const Structure& structure, bool all_axes,
                                             Index count);

/// Products on two coordinates that the model joins, or with `all_axes` on any two or more, up to a degree in all.
std::vector<BasisProduct> joint_products(const Domain& domain, const Structure& structure, bool all_axes, Index degree);

}  // namespace ergomf
